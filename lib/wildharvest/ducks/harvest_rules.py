"""Harvest rules on the published model, with survey error: a closed-loop simulation.

A `Trial` runs any rule on one form of the model, always on the same replicates. `find_safe_rates`
searches for the highest safe proportional rate, and `compare_rules` sets the rules side by side.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from wildharvest.core.arrays import Counts, Floats
from wildharvest.core.parallel import Workers, cut
from wildharvest.core.risk import Floor, Outcome, RateCurve, assess, join, search
from wildharvest.core.rules import Management, Manager, Rule, fixed_number, proportional, tapered
from wildharvest.core.words import percent
from wildharvest.ducks.model import VITAL_RATES, Model, Projection, burn_in
from wildharvest.ducks.parameters import vary
from wildharvest.ducks.settings import DuckSettings, Rules
from wildharvest.ducks.simulator import LifeHistory, fixed_rates, scale_fecundity
from wildharvest.errors import InputError

OwnRules = Mapping[str, Callable[[float, float], Rule]]
_CURVE_THRESHOLDS = np.arange(0, 101, 2) / 100
BASELINE, UNCERTAIN = "baseline", "uncertain_parameters"
# What chapter 9's explorer offers, beside the settings' own values.
_THRESHOLDS = {"unharvested": (0.3, 0.4, 0.5, 0.6, 0.7), "capacity": (0.1, 0.2, 0.3)}
_TOLERANCES = (0.01, 0.05, 0.1, 0.2)


@dataclass(frozen=True)
class Case:
    """One form of one species' model. `parameters`, if given, has a row for each replicate."""

    name: str
    model: Model
    climate_change: bool = False
    parameters: pd.DataFrame | None = None


def other_forms(model: Model, settings: DuckSettings) -> list[Case]:
    """The model with one of its structural choices made another way."""
    species = settings.species[model.species]
    rates = {rate: getattr(species, rate) for rate in VITAL_RATES if rate != "clutch_size"}
    measured = model.biology.life.with_vital_rates(scale_fecundity(**rates))
    # Compensation builds on measured survival: with scaled survival it would absorb any harvest.
    compensating = replace(measured, compensation=settings.rules.compensation)
    return [
        Case("measured_survival", model.with_biology(life=measured)),
        Case("compensatory", model.with_biology(life=compensating)),
        Case("no_dispersal", model.with_biology(dispersal=None)),
        Case("climate_change", model, climate_change=True),
    ]


class _Batch:
    def __init__(self, projection: Projection, climate_change: bool) -> None:
        self.projection, model = projection, projection.model
        self.capacity = projection.capacity(climate_change=climate_change)
        closed = projection.run(fixed_rates(model.rates(0.0)), self.capacity)
        self.unharvested = closed.census[:, model.tested].copy()
        self.references: dict[str, Counts | Floats] = {
            "unharvested": self.unharvested,
            "capacity": self.capacity[:, model.tested],
        }

    def run(self, rule: Rule, management: Management) -> Outcome:
        model, batch = self.projection.model, self.projection.batch
        manager = Manager(rule, management, years=model.years, batch=batch, seed=model.seed)

        def hunting(year: int, census: Counts) -> Floats:
            local = census[model.tested]
            return model.rates(manager.take(year, local) / np.maximum(local, 1))

        path = self.projection.run(hunting, self.capacity)
        census, bag = path.census[:, model.tested], path.bag[:, model.tested]
        return assess(census, self.references, bag, manager.quotas)

    def closed_season(self) -> Outcome:
        nothing = np.zeros(self.unharvested.shape)
        return assess(self.unharvested, self.references, nothing, nothing)


class Trial:
    """A case, burnt in and run once with a closed season. Results are for the tested subregion."""

    def __init__(self, case: Case, replicates: int) -> None:
        self._batches = []
        for batch in cut(replicates):
            model = case.model
            if case.parameters is not None:
                model = vary(model, case.parameters.iloc[batch.rows])
            self._batches.append(_Batch(burn_in(model, batch), case.climate_change))

    def run(self, rule: Rule, management: Management) -> Outcome:
        return join([batch.run(rule, management) for batch in self._batches])

    def closed_season(self) -> Outcome:
        return join([batch.closed_season() for batch in self._batches])

    def yearly(self, reference: str) -> Floats:
        """The unharvested population, or capacity, (year, replicate)."""
        return np.concatenate([batch.references[reference] for batch in self._batches], axis=1)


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


def management_in_words(rules: Rules, *, with_cv: bool = True) -> str:
    every = "year" if rules.survey_interval == 1 else f"{rules.survey_interval} years"
    bias = "no bias" if rules.survey_bias == 1 else f"a bias of × {rules.survey_bias:g}"
    take = f"with a CV of {percent(rules.take_cv)}" if rules.take_cv else "exactly"
    cv = f"a CV of {percent(rules.survey_cv)} and " * with_cv
    return f"a survey every {every} with {cv}{bias}, and a quota that is taken {take}"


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
    beside = uncertain[["harvest_rate", "lower", "upper", "mc_error", "risk", "is_highest_tried"]]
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
        by_precision=baseline.drop(columns="case").join(beside.add_prefix("uncertain_")),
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
    """Two bag rates for a closed population that need no simulation.

    The prescribed take level allows a kill of r_max / 2. The other is the rate at which this
    model's own population, in a constant world, settles exactly on the threshold.
    """
    kills = {
        "prescribed_take": np.log(life.growth(0.0)) / 2,
        "settles_on_floor": life.replacement_kill(threshold * life.equilibrium(0.0)),
    }
    return {name: float(kill / (1 + crippling_loss)) for name, kill in kills.items()}


@dataclass(frozen=True)
class Comparison:
    """Tidy tables. A rule's `level` is its rate, or for a fixed number its share of the usual."""

    measures: pd.DataFrame  # species, rule, level, and `Outcome.measures`
    risk_curves: pd.DataFrame  # species, rule, level, threshold (of the unharvested), risk
    closed: pd.DataFrame  # by species: the usual population, and when capacity's floor is nearest


def _contenders(
    level: float, usual: float, settings: DuckSettings, own: OwnRules
) -> dict[str, tuple[Rule, Management]]:
    rules, imperfect = settings.rules, management(settings)
    taper = tapered(level, trigger=rules.taper_trigger * usual, closure=rules.taper_closure * usual)
    return {
        "perfect": (proportional(level), Management()),
        "proportional": (proportional(level), imperfect),
        "fixed": (fixed_number(level * usual), imperfect),
        "tapered": (taper, imperfect),
    } | {name: (make(level, usual), imperfect) for name, make in own.items()}


def _compare(
    model: Model, settings: DuckSettings, own: OwnRules
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    trial = Trial(Case(BASELINE, model), settings.simulation.replicates)
    birds, capacity = trial.yearly("unharvested"), trial.yearly("capacity")
    usual = birds.mean()
    outcomes = {("closed", 0.0): trial.closed_season()}
    for level in settings.rules.levels:
        for name, contender in _contenders(level, usual, settings, own).items():
            outcomes[name, level] = trial.run(*contender)

    measures, curves = [], []
    for (name, level), outcome in outcomes.items():
        key = {"species": model.species, "rule": name, "level": level}
        measures.append(key | outcome.measures(floors(settings)))
        risk = (outcome.lowest["unharvested"] < _CURVE_THRESHOLDS[:, None]).mean(axis=1)
        curves.append(pd.DataFrame({**key, "threshold": _CURVE_THRESHOLDS, "risk": risk}))

    year, replicate = (birds / capacity).argmin(axis=0), np.arange(birds.shape[1])
    closed = {
        "species": model.species,
        "usual_population": usual,
        "in_best_year": np.mean(capacity[year, replicate] == capacity.max(axis=0)),
        "while_increasing": np.mean(birds[year, replicate] > birds[(year - 1).clip(0), replicate]),
    }
    return pd.DataFrame(measures), pd.concat(curves), pd.DataFrame([closed])


def measure_rule(model: Model, rule: Rule, settings: DuckSettings) -> dict[str, object]:
    """Any rule's measures, under the set management."""
    outcome = Trial(Case(BASELINE, model), settings.simulation.replicates).run(
        rule, management(settings)
    )
    return {"species": model.species, **outcome.measures(floors(settings))}


def compare_rules(
    models: dict[str, Model],
    settings: DuckSettings,
    workers: Workers,
    own: OwnRules | None = None,
) -> Comparison:
    """The fixed number and the taper are scaled by the usual population: its unharvested mean.

    Each of your `own` rules is named, and made from a level and that population.
    """
    for name in (own or {}).keys() & {"closed", *_contenders(0, 1, settings, {})}:
        raise InputError(f"Own rules: {name!r} names a built-in rule. Choose another name.")
    work = partial(_compare, settings=settings, own=own or {})
    tables = zip(*workers.map(work, list(models.values()), "Comparing rules"), strict=True)
    return Comparison(*(pd.concat(parts, ignore_index=True) for parts in tables))
