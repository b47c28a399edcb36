"""Advice for regions that are populations of their own, added up by species."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from wildharvest.advice.options import LAST_TAKE, Option
from wildharvest.advice.quotas import Adviser, Quota, quota_table
from wildharvest.advice.shared_years import SharedYears, shared_years, shocks_of
from wildharvest.advice.status import Standing, together
from wildharvest.advice.trend import fitted_totals
from wildharvest.assessment.policy import ByClass, Take
from wildharvest.core.arrays import apportion
from wildharvest.results.advice import Advice, Data, Finding, Proposals

_ADDED = (
    "estimate",
    "usual_level",
    "lowest_fitted",
    "highest_fitted",
    "count",
    "reference_level",
    "limit",
    "target_low",
    "target_high",
    "other_removals",
    "steady_on_arrival",
)
_WORST = ("survey_age", "risk", "low_1_closed", "low_1_hunted", "low_5_closed", "low_5_hunted")


def _added(species: str, quotas: list[Quota]) -> Quota:
    """Numbers are summed, and a chance is that of the unit at most risk."""
    table = quota_table(quotas)
    estimate, has_numbers = table["estimate"].sum() or math.inf, table["quota"].notna().all()

    def weighted(column: str) -> pd.Series:
        return table[column].fillna(0) * table["estimate"] / estimate

    fields: Data = {name: table[name].sum(skipna=False) for name in _ADDED}
    fields |= {name: table[name].max() for name in _WORST}
    fields |= {name: float(weighted(name).sum()) for name in ("full_rate", "harvest_rate")}
    fields |= {name: float(np.linalg.norm(weighted(name))) for name in ("cv", "mc_error")}
    fields |= {n: int(table[n].sum()) if has_numbers else None for n in ("quota", "crippling_loss")}
    return replace(
        quotas[0],
        species=species,
        **fields,
        is_projected=bool(table["is_projected"].any()),
        is_surveyed=bool(table["is_surveyed"].all()),
        driver=float(table["driver"].mean()),
        objective="target" if table["objective"].eq("target").any() else "sustain",
        target_years=max((one.target_years or 0) for one in quotas) or None,
        acted=" ".join(dict.fromkeys(" ".join(table["acted"]).split())),
        quota_mc_error=float(np.linalg.norm(table["quota_mc_error"])),
    )


class UnitsAdvice(Advice):
    @cached_property
    def _grouped(self) -> dict[str, dict[str, Finding]]:
        """By species, and then by the population's name."""
        grouped: dict[str, dict[str, Finding]] = {}
        for name, found in self.findings.items():
            grouped.setdefault(self.hunt.species_of(name), {})[name] = found
        return grouped

    @cached_property
    def population_quotas(self) -> pd.DataFrame:
        return quota_table(found.adviser.quota for found in self.findings.values())

    def _advisers(self) -> dict[str, Adviser]:
        return {name: one.adviser for name, one in self.findings.items()}

    def _by_species(self) -> Iterator[tuple[Quota, dict[str, int]]]:
        for species, units in self._grouped.items():
            quotas = {self.hunt.units[name][1]: one.adviser.quota for name, one in units.items()}
            by_region = {name: one.quota for name, one in quotas.items() if one.quota is not None}
            yield _added(species, list(quotas.values())), by_region

    @cached_property
    def shared_years(self) -> dict[str, SharedYears]:
        """By species, among the units that have a sound fit."""
        found = {}
        for species, units in self._grouped.items():
            if fits := {name: one.adviser.fit for name, one in units.items() if one.places}:
                shocks = [one for _, one in self._sharing.each(shocks_of, fits)]
                found[species] = shared_years(shocks, [units[n].places[0].animals for n in fits])
        return found

    @cached_property
    def _standings(self) -> dict[str, dict[str, Standing]]:
        """By species: its total, under the name "", and then each unit that has a sound fit."""
        found = {}
        for species, units in self._grouped.items():
            places = {
                name: replace(one.places[0], species=species, region=self.hunt.units[name][1])
                for name, one in units.items()
                if one.places
            }
            if places:
                whole = together(list(places.values()), self.shared_years[species])
                found[species] = {"": whole, **places}
        return found

    def _places(self) -> list[Standing]:
        return [place for places in self._standings.values() for place in places.values()]

    def _past(self, species: str) -> pd.DataFrame:
        """The sum of the units' medians, in the years that they all have. It has no interval."""
        fits = {name: one.adviser.fit for name, one in self._grouped[species].items() if one.places}
        tables = [table.set_index("year") for _, table in self._sharing.each(fitted_totals, fits)]
        total = sum(table[["median", "survey"]] for table in tables)
        return (
            pd.DataFrame(total)
            .dropna(subset="median")
            .reset_index()
            .assign(species=species, option="fitted")
        )

    def _option_rows(
        self, proposals: Mapping[str, Proposals], horizons: Sequence[int]
    ) -> Iterator[Data]:
        for species, places in self._standings.items():
            whole, units = places[""], {name: one for name, one in places.items() if name}
            takes, rates = proposals[next(iter(units))]
            parts = [_shared_out(take, list(units.values())) for take in takes]
            shared = {name: Proposals([p[n] for p in parts], rates) for n, name in enumerate(units)}
            # The largest comes first, as it leads the shared years here and in `together`.
            shared = {n: shared[n] for n in sorted(units, key=lambda n: -units[n].animals)}
            rows: dict[str, list[Data]] = {name: [] for name in units}
            leads: list[np.ndarray] = []
            sums: list[Option] = []
            for name, (tried,) in self._each_option(shared, max(horizons)):
                rows[name] += (
                    row for option in tried for row in option.rows(units[name], horizons)
                )
                # A total has no last take unless every unit has one.
                tried = [o for o in tried if o.name != LAST_TAKE or not math.isnan(whole.last_take)]
                paths = [np.vstack([units[name].now, option.path]) for option in tried]
                leads = leads or paths
                orders = map(self.shared_years[species].order, paths, leads)
                tried = [o.in_order(order[1:]) for o, order in zip(tried, orders, strict=True)]
                sums = [a + b for a, b in zip(sums, tried, strict=True)] if sums else tried
            yield from (row for option in sums for row in option.rows(whole, horizons))
            yield from (row for own in rows.values() for row in own)


def _shared_out(take: Take, units: list[Standing]) -> Sequence[Take]:
    """A take by class is shared as each class is."""
    if not isinstance(take, ByClass):
        return _shared(take, np.array([one.animals for one in units]))
    sizes = [
        one.animals * np.median(one.classes / one.now, axis=1)
        for one in units
        if one.classes is not None
    ]
    parts = map(_shared, take, np.transpose(sizes))
    return [ByClass(*own) for own in zip(*parts, strict=True)]


def _shared(take: float, animals: np.ndarray) -> Sequence[float]:
    """A proposed total falls on the units in proportion to their numbers."""
    return (
        apportion(int(take), animals) if take == int(take) else list(take * animals / animals.sum())
    )
