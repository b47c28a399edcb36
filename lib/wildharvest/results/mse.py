"""A management strategy evaluation as its user holds it: run side by side, cached, and shown."""

import hashlib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from wildharvest.advice.quotas import Adviser, Quota
from wildharvest.assessment.inputs import AssessmentInputs
from wildharvest.assessment.models import fit_key
from wildharvest.assessment.objective import ByClass
from wildharvest.core.parallel import Batch, Workers, cores, cut
from wildharvest.core.rules import Rule
from wildharvest.core.words import listing, size, whole
from wildharvest.errors import InputError
from wildharvest.mse.loop import Loop, Run, measures
from wildharvest.mse.operating_models import OPERATING_MODELS, OperatingModel, Truth
from wildharvest.mse.strategies import ADVISED, CLOSED, PRESCRIBED, Simple, simple_strategies
from wildharvest.results.advice import Proposals
from wildharvest.results.fits import cache_in, write_cached
from wildharvest.results.sentences import capitalised, deciding_risk

if TYPE_CHECKING:
    from matplotlib.figure import Figure

STRATEGY_NAMES = {ADVISED: "Our advice", CLOSED: "Closed season", PRESCRIBED: "Prescribed take"}
_BATCH = 5  # replicates
_WORTH_PROCESSES = 200  # years of reassessment, which take some seconds
_MOST_ROWS = 20_000_000  # of the trajectories
_KEYS = ["species", "operating_model", "strategy"]


def chosen_models(given: Any) -> dict[str, OperatingModel]:
    """From names; or by name, from records and functions. With none given, all of ours."""
    if isinstance(given, Mapping):
        return {str(name): _model(one) for name, one in given.items()} or OPERATING_MODELS
    names = list(given) if isinstance(given, list | tuple) else [given] if given else []
    if not all(isinstance(name, str) for name in names):
        raise InputError('operating_models: name your own, like {"mine": my_model}.')
    return {name: _model(name) for name in names} or OPERATING_MODELS


def _model(given: Any) -> OperatingModel:
    if isinstance(given, OperatingModel):
        return given
    if callable(given):
        return OperatingModel(step=given)
    if not isinstance(given, str) or given not in OPERATING_MODELS:
        raise InputError(
            f"operating_models: {given!r} is not one. Choose from {', '.join(OPERATING_MODELS)}."
        )
    return OPERATING_MODELS[given]


def chosen_rules(rules: Any) -> dict[str, Rule]:
    if not (isinstance(rules, Mapping) and all(map(callable, rules.values()))):
        raise InputError(
            'rules: give each a name, like {"mine": lambda seen: 0.1 * seen.estimate}.'
        )
    if taken := set(rules) & set(STRATEGY_NAMES):
        raise InputError(f"rules: {taken.pop()!r} is the name of one of ours. Choose another.")
    return {str(name): rule for name, rule in rules.items()}


def _advised(task: tuple[Loop, Batch]) -> Run:
    loop, batch = task
    return loop.advised(batch)


def _cache_place(loop: Loop) -> tuple[str, str]:
    """The checksum of its fit, and one of all else that the advised run rests on."""
    adviser, truth = loop.adviser, loop.truth
    advice = (adviser.fit.population.objective, adviser.fit.settings, adviser.policy)
    trial = (truth.model, truth.horizon, truth.fit.draws)
    terms = (advice, adviser.reading, loop.is_cv_assumed, trial)
    return fit_key(adviser.fit.problem), "mse_" + hashlib.sha256(repr(terms).encode()).hexdigest()[
        :12
    ]


@dataclass(frozen=True)
class AdvisedRuns:
    """The slow runs, made side by side and cached. An analyst's own step has no checksum, so is not."""

    workers: Workers
    store: Path | None
    held: dict[Any, Any]  # those of this process

    def _find(self, loop: Loop) -> Run | None:
        key, name = place = _cache_place(loop)
        if self.store and place not in self.held and len(table := cache_in(self.store / key)(name)):
            return Run(*table.to_numpy(float).T.reshape(len(Run._fields), loop.truth.years, -1))
        return self.held.get(place)

    def _keep(self, loop: Loop, run: Run) -> None:
        key, name = place = _cache_place(loop)
        self.held[place] = run
        if self.store:
            with suppress(OSError):  # a study that cannot be written to still gets its answer
                table = pd.DataFrame({field: one.ravel() for field, one in run._asdict().items()})
                write_cached(self.store / key, name, table)

    def of(self, loops: list[Loop]) -> Iterator[Run]:
        """The `loops` all have as many years and replicates."""
        found = [None if loop.truth.model.step else self._find(loop) for loop in loops]
        lacking = [loop for loop, run in zip(loops, found, strict=True) if run is None]
        years, replicates, jobs = loops[0].truth.years, loops[0].truth.fit.draws, self.workers.jobs
        is_shared = len(lacking) * years * replicates >= _WORTH_PROCESSES and (jobs or cores()) > 1
        workers = replace(self.workers, are_processes=is_shared, jobs=jobs if is_shared else 1)
        batches = cut(replicates, _BATCH)
        done = workers.map(_advised, list(product(lacking, batches)), "Evaluating")
        for loop, run in zip(loops, found, strict=True):
            if run is None:
                run = Run(*np.concatenate([next(done) for _ in batches], axis=-1))
                if not loop.truth.model.step:
                    self._keep(loop, run)
            yield run


@dataclass(frozen=True, eq=False)
class Evaluation:
    """What `FitResult.mse` returns."""

    hunt: AssessmentInputs
    models: dict[str, OperatingModel]
    tables: dict[tuple[str, str, str], pd.DataFrame]  # by population, model and strategy
    quotas: dict[str, Quota]  # today's, by population
    years: int
    warnings: list[str]
    notes: list[str]

    @cached_property
    def _summary(self) -> pd.DataFrame:
        return pd.DataFrame(
            dict(zip(_KEYS, key, strict=True))
            | measures(rows)
            | {"unit": self.hunt.populations[key[0]].unit, "years": self.years}
            | {"replicates": len(rows) // self.years}
            | {"objective": self.quotas[key[0]].objective}
            | {"description": self.models[key[1]].description}
            for key, rows in self.tables.items()
        )

    def summary(self) -> pd.DataFrame:
        """A row for each operating model and strategy, like `mse_summary.csv`."""
        return self.hunt.by_unit(self._summary.copy())

    def trajectories(self) -> pd.DataFrame:
        """A row for each season of each replicate. `year` is that of the survey before it.

        `abundance`, `estimate` and `abundance_after` are in the unit of the counts, and `quota` and
        `take` in animals.
        """
        table = pd.concat(self.tables, names=_KEYS).reset_index(_KEYS).reset_index(drop=True)
        return self.hunt.by_unit(table)

    def quantiles(self) -> pd.DataFrame:
        """The median and 90% interval of abundance, in each year that follows a season."""
        tables = {
            key: rows.groupby(rows["year"] + 1)["abundance_after"]
            .quantile([0.5, 0.05, 0.95])
            .unstack()
            for key, rows in self.tables.items()
        }
        table = pd.concat(tables, names=_KEYS)[[0.5, 0.05, 0.95]]
        return table.set_axis(["median", "lower", "upper"], axis="columns").reset_index()

    def plot(self, kind: str = "risk", *, ax: Any = None) -> "Figure":
        """A matplotlib figure, with a panel for each population and operating model.

        Args:
            kind: "risk", for yield against the objective's risk; or "abundance", by year.
            ax: A list of axes to draw on, with one for each panel.
        """
        import matplotlib as mpl  # slow to load

        from wildharvest.results import plots, style

        if kind not in ("risk", "abundance"):
            raise InputError(f"kind: {kind!r} is no plot. Choose from risk, abundance.")
        table = self._summary if kind == "risk" else self.quantiles()
        table = table.assign(strategy=table["strategy"].map(strategy_name))
        with mpl.rc_context(style.STYLE):
            if kind == "risk":
                return plots.yield_against_risk(table, deciding_risk(table), self.hunt.unit, ax)
            is_index = (self._summary["unit"] == "index").any()
            unit = self.hunt.index_name if is_index else self.hunt.animals
            levels = {
                name: {"Limit": one.limit, "Target": (one.target_low + one.target_high) / 2}
                for name, one in self.quotas.items()
            }
            return plots.strategy_paths(table, f"Numbers ({unit})", levels, ax)

    def shown(self) -> Iterator[tuple[str, pd.DataFrame]]:
        """A titled table for each population and operating model, as a reader sees it."""
        for (name, model), rows in self._summary.groupby(_KEYS[:2], sort=False):
            of = f"{name}, " * (len(self.hunt.populations) > 1)
            yield f"{of}{model}: {self.models[model].description}", shown_rows(rows)

    def __repr__(self) -> str:
        tables = (f"{title}\n{table.to_string(index=False)}" for title, table in self.shown())
        return "\n\n".join([*tables, *self.warnings])


def strategy_name(strategy: str) -> str:
    return STRATEGY_NAMES.get(strategy, capitalised(strategy))


def shown_rows(summary: pd.DataFrame, *, with_models: bool = False) -> pd.DataFrame:
    """As a reader sees them."""
    table = pd.DataFrame(
        {
            "Strategy": summary["strategy"].map(strategy_name),
            "Mean take": summary["mean_take"].map(size),
            "Halved": summary["chance_halved"].map(whole),
            "Crosses the limit": summary["chance_below_limit"].map(whole),
            "Yearly change in take": summary["take_variation"].map(whole),
            "Closed seasons": summary["closed_share"].map(whole),
            "Years near target": summary["near_target"].map(whole, na_action="ignore"),
            "Final median": summary["final_median"].map(size),
        }
    )
    if with_models:
        names = [
            key for key in ("species", "subregion") if summary.get(key, pd.Series()).nunique() > 1
        ]
        places = summary[names].set_axis([name.capitalize() for name in names], axis="columns")
        table.insert(0, "If", summary["description"].map(capitalised))
        table = places.join(table)
    return table.dropna(axis=1, how="all").fillna("")


def _notes(years: int, replicates: int) -> list[str]:
    """Of the measures, and what they leave out."""
    return [
        f"Each strategy was followed for {years} years in {replicates:,} simulated populations, so "
        f"a chance may be out by up to {100 / np.sqrt(replicates):.0f} points either way.",
        "“Halved” is the chance of ever holding under half as many as with no hunt. The sizes of "
        "the departures from the fitted model are assumed.",
        "Prescribed take is half the largest growth rate, times the survey’s 20th percentile.",
        "Each population’s quota is taken on its own, with no mixed bag, and only the survey that "
        "gives the unit goes on.",
    ]


def _strategies(
    hunt: AssessmentInputs,
    advisers: Mapping[str, Adviser],
    name: str,
    proposals: Proposals,
    rules: dict[str, Rule],
) -> dict[str, Simple]:
    """Of one population, beside the advice. Separate regions share a constant take by their numbers."""
    fit, (takes, rates) = advisers[name].fit, proposals
    if fit.classes is None and any(isinstance(take, ByClass) for take in takes):
        raise InputError(f"take: {name} is not fitted as a herd. Give its take as one number.")
    if takes and not fit.population.has_scale:
        raise InputError(f"take: {name} has only an index, and no number of animals. Try rates.")
    alike = (one for n, one in advisers.items() if hunt.species_of(n) == hunt.species_of(name))
    in_all = sum(one.reading.estimate for one in alike)
    share = advisers[name].reading.estimate / in_all if in_all else 1.0
    return simple_strategies(fit.population, takes, rates, rules, share)


def evaluated(
    hunt: AssessmentInputs,
    advisers: Mapping[str, Adviser],
    models: dict[str, OperatingModel],
    proposals: Mapping[str, Proposals],
    rules: dict[str, Rule],
    years: int,
    replicates: int,
    advised: AdvisedRuns,
) -> Evaluation:
    strategies = {n: _strategies(hunt, advisers, n, proposals[n], rules) for n in advisers}
    rows = years * replicates * len(models) * sum(len(one) + 1 for one in strategies.values())
    if rows > _MOST_ROWS:
        raise InputError(
            f"That is {rows:,} simulated seasons, and the limit is {_MOST_ROWS:,}. Ask for fewer "
            "replicates, years, strategies or operating models."
        )
    loops, warnings = {}, []
    for (name, adviser), (label, model) in product(advisers.items(), models.items()):
        if (fit := model.conditioned(adviser.fit, replicates)).has_converged:
            truth = Truth(model, fit, adviser.policy, adviser.outlook.year, years)
            loops[name, label] = Loop(adviser, truth, hunt.is_cv_assumed)
        else:
            warnings.append(f"The fit of {name} under {label} did not converge, and is left out.")
    if not loops:
        raise InputError(*warnings)
    # These come first, since they are quick, and an analyst's function may fail.
    simple = {
        key: {label: loop.simple(one) for label, one in strategies[key[0]].items()}
        for key, loop in loops.items()
    }
    tables = {
        (*key, label): loop.trajectories(run, simple[key][CLOSED])
        for (key, loop), own in zip(loops.items(), advised.of(list(loops.values())), strict=True)
        for label, run in {ADVISED: own, **simple[key]}.items()
    }
    if unshown := [name for name, one in advisers.items() if not one.fit.shows_capacity]:
        warnings.append(
            f"The counts of {listing(unshown)} do not show how many the habitat can hold, so the "
            "takes and numbers of later years rest on a prior."
        )
    quotas = {name: one.quota for name, one in advisers.items()}
    notes = [*_notes(years, replicates), *hunt.labels]
    return Evaluation(hunt, models, tables, quotas, years, warnings, notes)
