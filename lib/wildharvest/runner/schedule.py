"""Work on notebooks side by side, each once those that it reads are done."""

from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait

from wildharvest.report.notebooks import Notebook, sources


def _waits_for(notebook: Notebook, notebooks: list[Notebook]) -> list[Notebook]:
    if notebook.is_front_page:
        return [other for other in notebooks if other is not notebook]
    return sources(notebook, notebooks)


def side_by_side(
    notebooks: list[Notebook],
    work: Callable[[Notebook], None],
    width: int,
    stop: Callable[[], None],
) -> None:
    """Do the `work` on `width` notebooks at a time. After a failure or Ctrl-C, `stop` the rest."""
    needs = {notebook: set(_waits_for(notebook, notebooks)) for notebook in notebooks}
    # The longest chains start first, so that no core is left idle at the end.
    chain: dict[Notebook, int] = {}
    for notebook in reversed(notebooks):
        later = (length for other, length in chain.items() if notebook in needs[other])
        chain[notebook] = 1 + max(later, default=0)
    waiting = sorted(notebooks, key=lambda one: -chain[one]) if width > 1 else list(notebooks)

    done: set[Notebook] = set()
    running: dict[Future[None], Notebook] = {}
    with ThreadPoolExecutor(width) as pool:
        try:
            while waiting or running:
                for notebook in [n for n in waiting if needs[n] <= done][: width - len(running)]:
                    waiting.remove(notebook)
                    running[pool.submit(work, notebook)] = notebook
                # A wait with no timeout could not be interrupted on Windows.
                for future in wait(running, 0.25, FIRST_COMPLETED).done:
                    future.result()
                    done.add(running.pop(future))
        except BaseException:
            stop()
            raise
