"""What `quota` and `forecast` share: the survey that is asked about, and the lists that they print."""

import math
import textwrap
from argparse import Namespace
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from wildharvest.assessment.hunt import Hunt
from wildharvest.assessment.outlook import NewEstimate
from wildharvest.core.parallel import Workers
from wildharvest.errors import InputError
from wildharvest.results.advice import Advice
from wildharvest.results.result import result_in
from wildharvest.results.seasons import new_estimates, stale_species
from wildharvest.study.estimates import Estimates, read_surveys, typed_estimate
from wildharvest.study.folders import Layout, enclosing_study
from wildharvest.study.opening import Study

_NUMBERS = ("estimate", "cv", "se", "lower", "upper")
WIDTH = 96


def _typed(arguments: Namespace) -> dict[str, str | None]:
    return {name: getattr(arguments, name) for name in ("species", *_NUMBERS)}


def asked_estimates(arguments: Namespace, study: Study, *, is_needed: bool = False) -> Estimates:
    """None are given where the advice is from the latest counts, or from a value of the index."""
    typed, count = _typed(arguments), getattr(arguments, "count", None)
    given = [f"--{name}" for name, value in (typed | {"count": count}).items() if value is not None]
    if arguments.surveys is not None:
        if given:
            raise InputError(
                f"--surveys: the table takes the place of {', '.join(given)}. Give one."
            )
        allow_older = arguments.allow_older or getattr(arguments, "basis", "") == "published"
        return read_surveys(
            Path(arguments.surveys), study, year=arguments.year, allow_older=allow_older
        )
    if count is not None and arguments.estimate is not None:
        raise InputError("--count: give this, or --estimate, but not both.")
    is_latest = not is_needed and arguments.year is None and set(given) <= {"--species"}
    if count is not None or is_latest:
        return Estimates([])
    return Estimates([replace(typed_estimate(study, **typed), year=arguments.year)])


def _asked_count(arguments: Namespace, study: Study) -> dict[str, NewEstimate]:
    if (count := getattr(arguments, "count", None)) is None:
        return {}
    if arguments.species is None and len(study.modelled) > 1:
        raise InputError("--count: there are several species. Name one with --species.")
    cv = math.nan
    if count and any(getattr(arguments, name) is not None for name in _NUMBERS):
        cv = typed_estimate(study, **_typed(arguments) | {"estimate": f"{count:.6f}"}).precision
    species = study.species(arguments.species or study.modelled[0])
    return {species: NewEstimate(count, cv, arguments.year, count=count)}


def _require_fresh(hunt: Hunt) -> None:
    """As for --surveys. A species that was never surveyed beside the rest is simply set aside."""
    stale = stale_species(hunt)
    fresh = [one for name, one in hunt.populations.items() if name not in stale and not one.fault()]
    if dropped := [name for name in stale if stale[name] >= min(one.years[0] for one in fresh)]:
        raise InputError(
            *(
                f"The latest survey of {name} is of {stale[name]}, and not {fresh[0].years[-1]}. Add "
                "the newer one, leave the species out, or accept it with --allow-older."
                for name in dropped
            )
        )


def asked_advice(arguments: Namespace, study: Study, hunt: Hunt, estimates: Estimates) -> Advice:
    given = new_estimates(estimates.found) | _asked_count(arguments, study)
    chosen = None if arguments.species is None else [study.species(arguments.species)]
    if not (given or chosen or arguments.allow_older):
        _require_fresh(hunt)
    workers = Workers(arguments.jobs, arguments.scheduler)
    result = result_in(Layout(enclosing_study() or Path.cwd()), hunt, chosen, workers)
    return result.advice(given, arguments.driver, allow_older=arguments.allow_older)


def warning_lines(warnings: Iterable[str]) -> list[str]:
    return [textwrap.fill(f"WARNING: {line}", WIDTH) for line in warnings]


def print_list(title: str, lines: list[str]) -> None:
    if lines:
        print(f"\n{title}")
    for line in lines:
        print(textwrap.fill(line, WIDTH, initial_indent="  - ", subsequent_indent="    "))
