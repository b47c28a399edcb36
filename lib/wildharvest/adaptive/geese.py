"""The nine models of the Svalbard pink-footed goose, with birds in thousands.

With Y young and A adults in spring, N = Y + A, a quota H and D days of thaw in May:

    Y' = (z N s r − young shot) e₁        A' = (N s − adults shot) e₂

Survival s and the age ratio r are each constant, or follow D, or follow D and density. Source:
Ramsey et al. (2017), section 2, with the two ages and the coefficients of F. A. Johnson (2017).
"""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.interpolate import RegularGridInterpolator
from scipy.special import expit

from wildharvest.adaptive.cycle import Cycle, LogNormal, onto_grid, solve
from wildharvest.core.arrays import Floats, Value

STATE = ["young_thousands", "adults_thousands", "thaw_days"]
_Chances = tuple[Floats, Floats]  # values, and the chance of each
_ONE_BIRD = 1e-3
_YEARS_TO_SETTLE = 2000


@dataclass(frozen=True)
class GooseModel:
    """`terms` is a row of goose_models, and `shocks` is goose_shocks by name."""

    terms: Mapping[Any, Any]
    constants: Mapping[Any, float]
    shocks: Mapping[str, _Chances]

    def _rate(self, prefix: str, thaw: Value, density: str, birds: Value) -> Value:
        names = ("intercept", "thaw_days", density)
        a, b, c = np.nan_to_num([self.terms[f"{prefix}_logit_{name}"] for name in names])
        return a + b * thaw + c * birds

    def survivors(self, young: Value, adults: Value, thaw: Value, quota: Value) -> tuple[Any, Any]:
        """Next spring's young and adults, before the shocks: `young` and `adults` after a `quota`.

        All are thousands of birds, and `thaw` is in days.
        """
        total = young + adults
        survival, ratio = self.terms["survival_constant"], self.terms["age_ratio_constant"]
        if np.isnan(survival):
            survival = expit(self._rate("survival", thaw, "total_thousands", total))
        if np.isnan(ratio):
            ratio = np.exp(self._rate("young", thaw, "adults_thousands", adults))
        fledged = self.constants["z"] * ratio
        in_bag = self.constants["vulnerability_of_young"] * fledged
        young_shot = np.minimum(quota * in_bag / (1 + in_bag), total * survival * fledged)
        adults_left = np.maximum(total * survival - (quota - young_shot), 0)
        return total * survival * fledged - young_shot, adults_left

    def __call__(self, state: tuple[Value, Value, Value], quota: Value) -> LogNormal:
        """Next spring's total, as a lognormal with the mean and variance that the shocks give."""
        mean, variance = _ONE_BIRD, _ONE_BIRD**2
        for birds, age in zip(self.survivors(*state, quota), ("young", "adult"), strict=True):
            values, chances = self.shocks[f"{age}_multiplier"]
            mean = mean + birds * (chances @ values)
            variance = variance + birds**2 * (chances @ (values - chances @ values) ** 2)
        spread = np.log1p(variance / mean**2)
        return LogNormal(np.log(mean) - spread / 2, spread)

    def capacity(self) -> float:
        """Thousands of unhunted geese at the mean thaw, with no shocks; infinite if no limit."""
        young, adults, thaw = 10.0, 50.0, float(np.dot(*self.shocks["thaw_days"]))
        for _ in range(_YEARS_TO_SETTLE):
            young, adults = self.survivors(young, adults, thaw, 0)
            if adults > 1e6:
                return np.inf
        return float(young + adults)


def goose_models(
    terms: pd.DataFrame, constants: pd.DataFrame, shocks: pd.DataFrame
) -> dict[str, GooseModel]:
    """The models by name, from goose_models (`terms`), goose_parameters (`constants`) and `shocks`."""
    chances = {
        str(name): (
            rows["value"].to_numpy(float),
            rows["probability"].to_numpy(float) / rows["probability"].sum(),
        )
        for name, rows in shocks.groupby("shock")
    }
    values = constants.set_index("name")["value"].to_dict()
    return {row["model"]: GooseModel(row, values, chances) for row in terms.to_dict("records")}


def _onto_plane(grids: tuple[Floats, Floats], points: tuple[Floats, Floats]) -> sparse.csr_array:
    """Each point's share in the four grid points around it, (case, first axis × second axis)."""
    first, second = (
        onto_grid(g, p.reshape(-1, 1), np.ones(1)) for g, p in zip(grids, points, strict=True)
    )
    rows = np.repeat(np.arange(first.shape[0]), 4)
    columns = first.indices.reshape(-1, 2, 1) * len(grids[1]) + second.indices.reshape(-1, 1, 2)
    shares = first.data.reshape(-1, 2, 1) * second.data.reshape(-1, 1, 2)
    return sparse.csr_array(
        (shares.ravel(), (rows, columns.ravel())),
        shape=(first.shape[0], len(grids[0]) * len(grids[1])),
    )


def optimal_quotas(
    models: Mapping[str, GooseModel], weights: Floats, *, widening: int = 2
) -> pd.DataFrame:
    """The quota that keeps the geese nearest their target, for `models` at fixed `weights`.

    Columns: young_thousands, adults_thousands, thaw_days and quota_thousands. The grid is the
    published one, `widening` times as long in birds.
    """
    any_model = next(iter(models.values()))
    c, (thaws, thaw_chances) = any_model.constants, any_model.shocks["thaw_days"]
    grids = np.arange(0, 16.0 * widening + 1, 2), np.arange(0, 80.0 * widening + 1, 4)
    quotas = np.arange(0, 51.0, 2)
    quota, young, adults, thaw = np.meshgrid(quotas, *grids, thaws, indexing="ij")

    # The shocks are averaged once a sweep, on a finer grid of the birds that they act on.
    fine = np.arange(0, grids[0][-1] + 0.1, 0.5), np.arange(0, grids[1][-1] + 0.1, 1.0)
    young_shock, adult_shock = (
        onto_grid(
            grid, birds[:, None] * any_model.shocks[name][0], any_model.shocks[name][1]
        ).toarray()
        for grid, birds, name in zip(
            grids, fine, ("young_multiplier", "adult_multiplier"), strict=True
        )
    )
    rewards = np.zeros(quota.shape)
    moves = sparse.csr_array((quota.size, fine[0].size * fine[1].size))
    for model, weight in zip(models.values(), weights / weights.sum(), strict=True):
        if weight:
            left = model.survivors(young, adults, thaw, quota)
            rewards += weight * expit(c["utility_alpha"] - np.abs(left[0] + left[1] - c["target"]))
            moves += weight * _onto_plane(fine, left)

    def expect(values: Floats) -> Floats:
        shocked = young_shock @ (values @ thaw_chances) @ adult_shock.T
        return (moves @ shocked.ravel()).reshape(rewards.shape)

    # No goose comes from none, so an empty state would have a gain of its own. It gets one step.
    def expect_alive(values: Floats) -> Floats:
        ahead = expect(values)
        ahead[:, 0, 0] = ahead[:, 1, 0]
        return ahead

    best = solve(rewards, expect_alive)
    cells = pd.MultiIndex.from_product([*grids, thaws], names=STATE)
    return pd.DataFrame({"quota_thousands": quotas[best.actions.ravel()]}, cells).reset_index()


def goose_cycle(
    models: Mapping[str, GooseModel], policy: pd.DataFrame, weights: Any = None
) -> Cycle:
    """The yearly cycle of `models` from these `weights`. It reads quotas off a fixed `policy`."""
    axes = [np.unique(policy[name]) for name in STATE]
    table = policy.sort_values(STATE)["quota_thousands"].to_numpy().reshape([len(a) for a in axes])
    lookup = RegularGridInterpolator(axes, table)

    def choose(state: tuple[Value, ...], _: Floats) -> Floats:
        inside = [
            np.clip(value, axis[0], axis[-1]) for value, axis in zip(state, axes, strict=True)
        ]
        return lookup(np.stack(np.broadcast_arrays(*inside), axis=-1)).reshape(np.shape(state[0]))

    return Cycle.start(models, choose, weights)


def simulate_geese(
    cycle: Cycle, truth: GooseModel, years: int, replicates: int, rng: np.random.Generator
) -> pd.DataFrame:
    """`years` of a `cycle`'s quotas on geese that follow the `truth`, with perfect counts.

    Columns: replicate (of `replicates`, drawn by `rng`), year, the `STATE` and harvest_thousands.
    """

    def draw(shock: str) -> Floats:
        values, chances = truth.shocks[shock]
        return rng.choice(values, replicates, p=chances)

    young, adults = (
        np.full(replicates, share * truth.constants["target"]) for share in (0.15, 0.85)
    )
    tables = []
    for year in range(years):
        state = young, adults, draw("thaw_days")
        quota = cycle.choose(state)
        columns = {
            "replicate": np.arange(replicates),
            "year": year,
            **dict(zip(STATE, state, strict=True)),
        }
        tables.append(pd.DataFrame(columns | {"harvest_thousands": quota}))
        young, adults = truth.survivors(*state, quota)
        young, adults = young * draw("young_multiplier"), adults * draw("adult_multiplier")
    return pd.concat(tables, ignore_index=True)


def weigh_years(cycle: Cycle, years: pd.DataFrame) -> pd.DataFrame:
    """Each model's weight after each of the `years`, as goose_counts has them, from a `cycle`'s.

    Columns: year, model and weight. A year moves the weights only if it and the last are whole.
    """
    table = years.set_index("year")[[*STATE, "harvest_thousands"]].astype(float)
    rows, last = [], np.full(4, np.nan)
    every_year = range(table.index.min(), table.index.max() + 1)
    for year, *values in table.reindex(every_year).itertuples():
        if not np.isnan(last).any():
            seen = np.maximum(values[0] + values[1], _ONE_BIRD)
            cycle = cycle.update(cycle.observe(cycle.predict(tuple(last[:3]), last[3]), seen))
        rows += [(year, *pair) for pair in zip(cycle.models, cycle.weights, strict=True)]
        last = np.array(values)
    return pd.DataFrame(rows, columns=["year", "model", "weight"])


def long_run(
    models: Mapping[str, GooseModel], weights: Floats, replicates: int, rng: np.random.Generator
) -> Floats:
    """Yearly quotas under the policy for these `weights`, by which the true model is drawn."""
    cycle = goose_cycle(models, optimal_quotas(models, weights), weights)
    runs = [
        simulate_geese(cycle, model, 60, size, rng)
        for model, size in zip(
            models.values(), np.rint(replicates * cycle.weights).astype(int), strict=True
        )
    ]
    return pd.concat(runs).query("year >= 10")["harvest_thousands"].to_numpy()


def goose_learning(
    cycle: Cycle, *, years: int, replicates: int, rng: np.random.Generator
) -> pd.DataFrame:
    """The weight that each model of a `cycle` has after `years` of being true, over `replicates`.

    Columns: model, its forms of survival and reproduction, the median, and the share that it `leads`.
    """
    rows = []
    for place, (name, truth) in enumerate(cycle.models.items()):
        assert isinstance(truth, GooseModel)
        history = simulate_geese(cycle, truth, years + 1, replicates, rng)
        path = history[[*STATE, "harvest_thousands"]].to_numpy().reshape(years + 1, replicates, 4)
        own = Cycle.start(cycle.models, cycle.policy, np.outer(cycle.weights, np.ones(replicates)))
        for now, then in pairwise(path.transpose(0, 2, 1)):
            predictions = own.predict(tuple(now[:3]), now[3])
            own = own.update(own.observe(predictions, np.maximum(then[0] + then[1], _ONE_BIRD)))
        forms = truth.terms["survival_form"], truth.terms["reproduction_form"]
        leads = (own.weights.argmax(axis=0) == place).mean()
        rows.append((name, *forms, np.median(own.weights[place]), leads))
    return pd.DataFrame(rows, columns=["model", "survival", "reproduction", "median", "leads"])
