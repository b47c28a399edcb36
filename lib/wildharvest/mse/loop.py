"""A strategy in force on an operating model, and the measures of how it fared."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from wildharvest.advice.quotas import Adviser
from wildharvest.assessment.fitting import Surveyed
from wildharvest.core.arrays import Floats
from wildharvest.core.parallel import Batch
from wildharvest.core.rules import Management, RuleInForce
from wildharvest.mse.operating_models import State, Truth
from wildharvest.mse.strategies import Reassessment, Simple, by_part

NEAR = 0.15  # within this share of a target is near it

# From the year, the state, any new survey and the standing estimate in animals, to the quotas.
_Decide = Callable[[int, State, Surveyed | None, Floats], Floats]


class Run(NamedTuple):
    """Each is (year, replicate). Numbers present are in the unit of the counts."""

    estimate: Floats
    quota: Floats
    take: Floats
    abundance_after: Floats
    females_after: Floats  # a herd's; otherwise all animals again


@dataclass(frozen=True, eq=False)
class Loop:
    """One population's present advice, and a truth on which strategies are tried from then on."""

    adviser: Adviser
    truth: Truth
    is_cv_assumed: bool = False

    @property
    def _shape(self) -> tuple[int, int]:
        return self.truth.years, self.truth.fit.draws

    def _run(self, decide: _Decide) -> Run:
        truth, adviser = self.truth, self.adviser
        quotas, per_count = np.zeros(self._shape), adviser.fit.per_count
        estimates = np.full(self._shape, adviser.reading.estimate / per_count)

        def manager(year: int, state: State) -> Floats:
            seen = None
            if year and year % adviser.policy.survey_interval == 0:
                seen = truth.surveyed(year, state)
                estimates[year:] = seen.estimate / truth.fit.per_count
            quota = decide(year, state, seen, estimates[year] * per_count)
            quotas[year] = np.atleast_2d(quota).sum(axis=0)
            return quota

        *totals, bag = truth.closed_loop(manager)
        total, females = (one / truth.fit.per_count for one in (totals[0], totals[-1]))
        return Run(estimates, quotas, bag, total, females)

    def simple(self, strategy: Simple) -> Run:
        adviser, exact = self.adviser, np.ones(self._shape)
        terms = Management(adviser.reading.cv, survey_interval=adviser.policy.survey_interval)
        in_force = RuleInForce(strategy.rule, terms, exact, exact)

        def decide(year: int, _: State, __: Surveyed | None, estimate: Floats) -> Floats:
            quota = in_force.take(year, estimate)
            return quota if strategy.shares is None else np.outer(strategy.shares, quota)

        return self._run(decide)

    def advised(self, batch: Batch) -> Run:
        """For the replicates of this batch. The others run beside them unhunted, which costs little."""
        adviser, truth, fit = self.adviser, self.truth, self.adviser.fit
        own = range(batch.start, batch.start + batch.size)
        managers = {n: Reassessment(fit, adviser.policy, n, self.is_cv_assumed) for n in own}
        known = dict.fromkeys(own, fit.population.until(truth.first_year))
        first, cvs = by_part(adviser), fit.population.latest_cvs

        def decide(year: int, state: State, seen: Surveyed | None, _: Floats) -> Floats:
            quotas, now = np.zeros((len(first), truth.fit.draws)), truth.first_year + year
            if state.bag is None:
                quotas[:, batch.rows] = first[:, None]
                return quotas
            driver = truth.driver(year - 1)
            for n, manager in managers.items():
                known[n] = known[n].with_season(now - 1, state.bag[:, n], driver[:, n])
                if seen is not None:
                    ratios = {name: values[n] for name, values in seen.ratios.items()}
                    known[n] = known[n].with_survey(now, seen.values[:, n], cvs, ratios)
                quotas[:, n] = manager.advise(known[n], now)
            return quotas

        return Run(*(values[:, batch.rows] for values in self._run(decide)))

    def trajectories(self, run: Run, closed: Run) -> pd.DataFrame:
        """A row for each replicate and season."""
        truth, fit = self.truth, self.adviser.fit
        levels, after = fit.levels, run.abundance_after
        start = truth.totals(truth.first_state)[0] / truth.fit.per_count
        low, high = np.divide(levels.target or (np.nan, np.nan), fit.per_count)
        is_near = ((1 - NEAR) * low <= after) & (after <= (1 + NEAR) * high + 0.5 / fit.per_count)
        years, replicates = np.indices(self._shape)
        columns = {
            "replicate": replicates,
            "year": truth.first_year + years,
            "abundance": np.vstack([start, after[:-1]]),
            **{name: getattr(run, name) for name in Run._fields[:4]},
            "is_below_limit": (after < levels.limit / fit.per_count)
            | (run.females_after < levels.female_limit / fit.per_count),
            "is_halved": (after < closed.abundance_after / 2)
            | (run.females_after < closed.females_after / 2),
            "is_near_target": is_near if levels.target else np.nan * after,
        }
        return pd.DataFrame({name: values.T.ravel() for name, values in columns.items()})


def measures(rows: pd.DataFrame) -> dict[str, float]:
    """Of the trajectories of one strategy on one operating model."""
    replicates = rows["replicate"].nunique()

    def by_replicate(column: str) -> Floats:
        return rows[column].to_numpy(float).reshape(replicates, -1)

    takes = by_replicate("take")
    changes = np.abs(np.diff(takes))
    found = {
        "mean_take": takes.mean(),
        "take_variation": changes.mean() / takes.mean() if changes.any() else 0.0,
        "closed_share": (by_replicate("quota") == 0).mean(),
        "chance_below_limit": by_replicate("is_below_limit").any(axis=1).mean(),
        "chance_halved": by_replicate("is_halved").any(axis=1).mean(),
        "near_target": by_replicate("is_near_target").mean(),
        "final_median": np.median(by_replicate("abundance_after")[:, -1]),
        "mean_take_mc_error": takes.mean(axis=1).std(ddof=1) / np.sqrt(replicates),
    }
    for name in ("chance_below_limit", "chance_halved"):
        # With half a replicate added on each side, since none in a few is no proof of none.
        chance = (found[name] * replicates + 0.5) / (replicates + 1)
        found[f"{name}_mc_error"] = np.sqrt(chance * (1 - chance) / replicates)
    return {name: float(value) for name, value in found.items()}
