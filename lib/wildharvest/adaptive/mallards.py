"""The four models of North American mallards, with birds N and ponds P in millions.

    N' = bias_S N [m S_am + (1 − m)(S_af + R (S_jf + φ S_jm))] e^ε
    R = bias_R max(0, a + b P + c N)

Survival is additive, s_0 (1 − k), or compensatory, min(s_0, 1 − k), for a kill rate k. Recruitment
depends weakly or strongly on N. Source: Ramsey et al. (2017), Equation 6, with the constants of
the US Fish and Wildlife Service (2012).
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd

from wildharvest.adaptive.cycle import Cycle, LogNormal, onto_grid, solve
from wildharvest.core.arrays import Floats, Value
from wildharvest.core.posterior import normal_nodes

PACKAGES = {"C": "closed", "R": "restrictive", "M": "moderate", "L": "liberal"}
_MALLARDS = np.arange(1, 73) / 4  # the grids of the policy
_PONDS = np.arange(2, 33) / 4
_NODES = 7
_Constants = Mapping[str, float]


@dataclass(frozen=True)
class MallardModel:
    """`rate` is everywhere h, the harvest rate of adult males."""

    constants: _Constants
    mortality: str  # "additive" or "compensatory"
    density_dependence: str  # "weak" or "strong"

    def recruitment(self, mallards: Value, ponds: Value) -> Value:
        """R, the young females for each adult female in autumn."""
        c, form = self.constants, f"recruit_{self.density_dependence}"
        line = c[f"{form}_intercept"] + c[f"{form}_ponds"] * ponds + c[f"{form}_bpop"] * mallards
        return c["bias_recruitment"] * np.maximum(0, line)

    def survival(self, age: str, sex: str, rate: Value) -> Value:
        kill = np.minimum(1, self._bagged(age, sex, rate) / (1 - self.constants["crippling_loss"]))
        unhunted = self.constants[f"s0_{sex}_{self.mortality}"]
        if self.mortality == "additive":
            return unhunted * (1 - kill)
        return np.minimum(unhunted, 1 - kill)

    def next_spring(self, mallards: Value, ponds: Value, rate: Value) -> Value:
        """N' before the error ε."""
        c, survival = self.constants, self.survival
        ratio, males = c["summer_survival_ratio_female_to_male"], c["male_fraction"]
        young = survival("young", "female", rate) + ratio * survival("young", "male", rate)
        per_female = survival("adult", "female", rate) + self.recruitment(mallards, ponds) * young
        growth = males * survival("adult", "male", rate) + (1 - males) * per_female
        return c["bias_survival"] * mallards * growth

    def harvest(self, mallards: Value, ponds: Value, rate: Value, summer_survival: float) -> Value:
        """Each cohort's autumn flight times its harvest rate."""
        c, bagged = self.constants, self._bagged
        females = (1 - c["male_fraction"]) * c["summer_survival_ratio_female_to_male"]
        young = bagged("young", "female", rate) + bagged("young", "male", rate)
        per_female = bagged("adult", "female", rate) + self.recruitment(mallards, ponds) * young
        return summer_survival * mallards * (c["male_fraction"] * rate + females * per_female)

    def __call__(self, state: tuple[float, float], rate: float) -> LogNormal:
        # A kill of everything still leaves one bird, so that the logarithm exists.
        median = np.maximum(self.next_spring(*state, rate), 1e-6)
        return LogNormal(np.log(median), self.constants["prediction_variance_log"])

    def _bagged(self, age: str, sex: str, rate: Value) -> Value:
        if (age, sex) == ("adult", "male"):
            return rate
        return self.constants[f"vulnerability_{age}_{sex}"] * rate


def mallard_models(constants: _Constants) -> dict[str, MallardModel]:
    forms = product(("additive", "compensatory"), ("weak", "strong"))
    return {", ".join(form): MallardModel(constants, *form) for form in forms}


def published_weights(constants: _Constants) -> Floats:
    """The weights of 2012, in the order of `mallard_models`."""
    additive, weak = constants["weight_additive_2012"], constants["weight_weak_2012"]
    return np.outer([additive, 1 - additive], [weak, 1 - weak]).ravel()


def optimal_policy(constants: _Constants, weights: Floats, summer_survival: float) -> pd.DataFrame:
    """The package that maximises the long-run harvest, by mallards and ponds.

    A year's harvest is devalued by min(1, E[N'] / goal). The weights are held fixed.
    """
    c, (points, chances) = constants, normal_nodes(_NODES)
    means, sds = (
        np.array([[c[f"harvest_rate_{kind}{name}"]] for name in PACKAGES.values()])
        for kind in ("", "sd_")
    )
    # Axes: package, mallards, ponds, and the rate that the package turns out to give.
    rate = np.clip(means + sds * points, 0, 1)[:, None, None, :]
    mallards, ponds = _MALLARDS[:, None, None], _PONDS[:, None]
    models = mallard_models(c).values()
    medians = np.stack([model.next_spring(mallards, ponds, rate) for model in models], axis=-2)
    bags = np.stack([m.harvest(mallards, ponds, rate, summer_survival) for m in models], axis=-2)
    errors = np.exp(np.sqrt(c["prediction_variance_log"]) * points)

    expected = medians @ chances @ weights * (errors @ chances)
    rewards = bags @ chances @ weights * np.minimum(1, expected / c["population_goal_millions"])
    rewards[0, c["closed_season_threshold_millions"] <= _MALLARDS] = -np.inf

    outcomes = (medians[..., None] * errors).reshape(*rewards.shape, -1)
    joint = np.einsum("m,r,e->mre", weights, chances, chances).ravel()
    to_mallards = onto_grid(_MALLARDS, outcomes, joint).toarray().reshape(*rewards.shape, -1)
    next_ponds = c["pond_intercept"] + c["pond_slope"] * ponds + c["pond_variance"] ** 0.5 * points
    to_ponds = onto_grid(_PONDS, next_ponds, chances).toarray()

    best = solve(
        rewards, lambda values: np.einsum("anpm,pm->anp", to_mallards, to_ponds @ values.T)
    )
    cells = pd.MultiIndex.from_product(
        [_MALLARDS, _PONDS], names=["mallards_millions", "ponds_millions"]
    )
    regulation = np.array(list(PACKAGES))[best.actions.ravel()]
    return pd.DataFrame({"regulation": regulation}, cells).reset_index()


def replay_weights(constants: _Constants, surveys: pd.DataFrame) -> pd.DataFrame:
    """Weights after each year, from equal ones, had every season been liberal.

    Columns: year, model, observed, predicted, weight. A year moves the weights only if it and the
    year before were both surveyed.
    """
    models = mallard_models(constants)
    cycle = Cycle.start(models, lambda state, weights: constants["harvest_rate_liberal"])
    series = surveys.set_index("year")[["mallards_millions", "ponds_millions"]].astype(float)
    years = range(series.index.min(), series.index.max() + 1) if len(series) else range(0)
    rows, state = [], (np.nan, np.nan)
    for year, mallards, ponds in series.reindex(years).itertuples():
        predictions = cycle.predict(state, cycle.choose(state))
        if not np.isnan(state).any():
            cycle = cycle.update(cycle.observe(predictions, mallards))
        for name, weight in zip(models, cycle.weights, strict=True):
            rows.append((year, name, mallards, np.exp(predictions[name].log_mean), weight))
        state = (mallards, ponds)
    return pd.DataFrame(rows, columns=["year", "model", "observed", "predicted", "weight"])


def support(replay: pd.DataFrame, hypothesis: str) -> pd.Series:
    """The summed weight, by year, of the models that are "additive", "weak" and so on."""
    holds = [hypothesis in name.split(", ") for name in replay["model"]]
    return replay.loc[holds].groupby("year")["weight"].sum()


def support_by_rate(
    constants: _Constants, surveys: pd.DataFrame, rates: Iterable[float]
) -> pd.DataFrame:
    """The last weights of `replay_weights` on `constants` and `surveys`, at each of these `rates`.

    Columns: harvest_rate (of adult males, in every year), additive and weak.
    """
    rows = []
    for rate in rates if len(surveys) else ():
        replay = replay_weights({**constants, "harvest_rate_liberal": rate}, surveys)
        rows.append((rate, *(support(replay, name).iloc[-1] for name in ("additive", "weak"))))
    return pd.DataFrame(rows, columns=["harvest_rate", "additive", "weak"])
