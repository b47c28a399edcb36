"""Safe rates for the proportional rule, by species, survey precision and form of the model."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from wildharvest.core.parallel import Workers
from wildharvest.core.risk import Floor, Outcome, RateCurve, search
from wildharvest.core.rules import Management, proportional
from wildharvest.ducks.demography import LifeHistory
from wildharvest.ducks.model import Model
from wildharvest.ducks.settings import DuckSettings
from wildharvest.ducks.trials import Case, Trial, other_forms

BASELINE, UNCERTAIN = "baseline", "uncertain_parameters"
# What chapter 9's explorer offers, beside the settings' own values.
_THRESHOLDS = {"unharvested": (0.3, 0.4, 0.5, 0.6, 0.7), "capacity": (0.1, 0.2, 0.3)}
_TOLERANCES = (0.01, 0.05, 0.1, 0.2)


@dataclass(frozen=True)
class Search:
    """The safe rates to find for one case. They share its burn-in and its closed season."""

    case: Case
    managements: Sequence[Management]
    floors: Sequence[Floor]
    whole_curve: bool = False  # simulate up to the highest rate, and not just around the answer


@dataclass(frozen=True)
class SafeRates:
    """Tidy tables. Rates, thresholds, risks and minima are shares; harvests are birds a year."""

    by_precision: pd.DataFrame  # by survey CV and floor; parameter uncertainty in further columns
    by_form: pd.DataFrame  # by `case`, at the set management
    by_fault: pd.DataFrame  # with one `fault` of management set to another `value`
    by_tolerance: pd.DataFrame  # by survey CV, floor and tolerance; some are interpolated
    risk_curves: pd.DataFrame  # by survey CV, floor and rate; most are interpolated


def floors(settings: DuckSettings) -> list[Floor]:
    """The headline floor, and Prowse's."""
    return [
        Floor("unharvested", settings.rules.threshold),
        Floor("capacity", settings.harvest.threshold),
    ]


def management(settings: DuckSettings) -> Management:
    return Management(**{name: getattr(settings.rules, name) for name in asdict(Management())})


def _run_search(job: Search, replicates: int, tolerance: float, highest: int) -> list[RateCurve]:
    trial = Trial(job.case, replicates)

    def simulate(way: Management, rate: float) -> Outcome:
        return trial.run(proportional(rate), way) if rate else trial.closed_season()

    start = [*range(0, highest, 10), highest] if job.whole_curve else []
    return [
        search(partial(simulate, way), job.floors, tolerance, highest=highest, start=start)
        for way in job.managements
    ]


def run_searches(
    searches: Sequence[Search], settings: DuckSettings, workers: Workers
) -> list[list[RateCurve]]:
    """For each search, a curve for each of its managements."""
    work = partial(
        _run_search,
        replicates=settings.simulation.replicates,
        tolerance=settings.rules.risk_tolerance,
        highest=round(100 * settings.rules.highest_rate),
    )
    return list(workers.map(work, searches, "Finding safe rates"))


def find_safe_rates(
    models: dict[str, Model],
    parameters: dict[str, pd.DataFrame],
    settings: DuckSettings,
    workers: Workers,
) -> SafeRates:
    """`parameters` holds each species' uncertain parameters, a row for each replicate."""
    rules, usual, both = settings.rules, management(settings), floors(settings)
    precisions = [
        replace(usual, survey_cv=cv) for cv in sorted({*rules.survey_cvs, usual.survey_cv})
    ]
    faults = [(name, value) for name, values in rules.faults for value in values]
    faulty = [replace(usual, **{name: value}) for name, value in faults]
    groups = {
        "precision": [Search(Case(BASELINE, m), precisions, both, True) for m in models.values()],
        "uncertain": [
            Search(Case(UNCERTAIN, model, parameters=parameters[name]), precisions, both)
            for name, model in models.items()
        ],
        "fault": [Search(Case(BASELINE, model), faulty, both[:1]) for model in models.values()],
        "form": [
            Search(case, [usual], both[:1])
            for model in models.values()
            for case in other_forms(model, settings)
        ],
    }
    results = iter(
        run_searches([job for jobs in groups.values() for job in jobs], settings, workers)
    )
    curves = {
        group: [
            ({"species": job.case.model.species, "case": job.case.name, **asdict(way)}, curve)
            for job in jobs
            for way, curve in zip(job.managements, next(results), strict=True)
        ]
        for group, jobs in groups.items()
    }

    tolerance = [rules.risk_tolerance]
    baseline, uncertain = (_table(curves[g], both, tolerance) for g in ("precision", "uncertain"))
    doubts = uncertain[["harvest_rate", "lower", "upper", "mc_error", "risk", "is_highest_tried"]]
    at_usual = pd.concat([baseline, uncertain]).query(
        f"reference == 'unharvested' and survey_cv == {usual.survey_cv!r}"
    )
    by_fault = _table(curves["fault"], both[:1], tolerance)
    by_fault[["fault", "value"]] = pd.DataFrame(faults * len(models), columns=["fault", "value"])
    offered = [
        Floor(floor.reference, threshold)
        for floor in both
        for threshold in sorted({floor.threshold, *_THRESHOLDS[floor.reference]})
    ]
    return SafeRates(
        by_precision=baseline.drop(columns="case").join(doubts.add_prefix("uncertain_")),
        by_form=pd.concat(
            [at_usual, _table(curves["form"], both[:1], tolerance)], ignore_index=True
        ),
        by_fault=by_fault,
        by_tolerance=_table(curves["precision"], offered, sorted({*_TOLERANCES, *tolerance})),
        risk_curves=_risk_curves(curves["precision"], offered),
    )


def _table(
    curves: Iterable[tuple[dict, RateCurve]], chosen: Sequence[Floor], tolerances: Sequence[float]
) -> pd.DataFrame:
    rows = [
        key | asdict(floor) | {"risk_tolerance": level} | asdict(curve.safe_rate(floor, level))
        for key, curve in curves
        for floor in chosen
        for level in tolerances
    ]
    leading = ["species", "reference", "threshold", "risk_tolerance", "survey_cv", "harvest_rate"]
    return pd.DataFrame(rows, columns=list(dict.fromkeys([*leading, *rows[0]])))


def _risk_curves(curves: Iterable[tuple[dict, RateCurve]], chosen: Sequence[Floor]) -> pd.DataFrame:
    tables = []
    for key, curve in curves:
        points, harvest = np.arange(curve.top + 1), curve.mean_harvest()
        for floor in chosen:
            columns = {"species": key["species"], "survey_cv": key["survey_cv"], **asdict(floor)}
            columns |= {"harvest_rate": points / 100, "risk": curve.risk(floor)}
            columns["mean_harvest"] = harvest.round()
            columns["expected_minimum"] = curve.lowest(floor.reference).mean(axis=1).round(4)
            columns["is_simulated"] = np.isin(points, list(curve.outcomes))
            tables.append(pd.DataFrame(columns))
    return pd.concat(tables, ignore_index=True)


def simple_limits(life: LifeHistory, crippling_loss: float, threshold: float) -> dict[str, float]:
    """Two bag rates for a sealed population that need no simulation.

    The prescribed take level allows a kill of r_max / 2. The other is the rate at which this
    model's own population, in a constant world, settles exactly on the threshold.
    """
    kills = {
        "prescribed_take": np.log(life.growth(0.0)) / 2,
        "settles_on_floor": 1 - 1 / life.growth(threshold),
    }
    return {name: float(kill / (1 + crippling_loss)) for name, kill in kills.items()}
