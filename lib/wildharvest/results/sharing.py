"""Shares the work on several populations among the cores, where there is enough to repay it."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import TypeVar

from wildharvest.assessment.hunt import Hunt
from wildharvest.core.parallel import Workers, cores, progress_bar

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")
_WORTH_SHARING = 600_000  # draws × regions × years, which take some seconds to fit
_MANY = 12  # populations, from which processes repay their start; fewer get threads


@dataclass(frozen=True)
class Sharing:
    """Each population has random streams of its own, so results do not depend on who works on it."""

    hunt: Hunt
    workers: Workers

    def _is_shared(self, names: list[str], is_heavy: bool) -> bool:
        if len(names) < 2:
            return False
        if self.workers.scheduler:
            return is_heavy or len(names) >= _MANY
        populations = (self.hunt.populations[name] for name in names)
        size = self.hunt.settings.draws * sum(len(p.regions) * len(p.years) for p in populations)
        return size >= _WORTH_SHARING and (self.workers.jobs or cores()) > 1

    def prepare(self, work: Callable[[_Item], object], items: Mapping[str, _Item]) -> None:
        """Has threads do work whose answers the items keep. A process could not hand them back."""
        if len(items) < _MANY and not self.workers.scheduler:
            list(self.each(work, items))

    def each(
        self,
        work: Callable[[_Item], _Result],
        items: Mapping[str, _Item],
        *,
        is_heavy: bool = False,
    ) -> Iterator[tuple[str, _Result]]:
        """In order, by the population's name. Heavy work, as long as a fit, is worth sending away."""
        if self._is_shared(list(items), is_heavy):
            workers = replace(self.workers, are_processes=len(items) >= _MANY)
            yield from zip(items, workers.map(work, list(items.values()), "Assessing"), strict=True)
            return
        with progress_bar("Assessing", len(items)) as bar:
            for name, item in items.items():
                yield name, work(item)
                bar.update()
