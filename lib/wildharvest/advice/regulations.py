"""From a bag limit and a season's length to the take.

    log take = c + Σ e log x + noise

The x are the bag limit, the days, the licences and the abundance. Each elasticity e has a beta
prior between 0 and 1, so two seasons are enough. c has a flat prior and is integrated out, and the
posterior of the rest is computed on a grid.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import logsumexp, softmax

from wildharvest.assessment.settings import Regulations
from wildharvest.assessment.summaries import MOVED, NARROWED
from wildharvest.core.arrays import Floats
from wildharvest.core.posterior import interval

TERMS = ("daily_bag", "season_days", "licence_holders", "abundance")
SEASON_COLUMNS = [*TERMS[:3], "take", "disrupted"]
OPTION_COLUMNS = [
    *TERMS[:3],
    "is_outside_seen",
    "median_take",
    "lower",
    "upper",
    "chance_over_quota",
]
FEWEST_SEASONS = 2
PRIOR_WEIGHT = 4  # the sum of the beta prior's two shapes
NOISE_SD = 0.5  # of the log of the noise's prior
_CELLS, _DRAWS = 20, 2000


@dataclass(frozen=True)
class TakeModel:
    """Posterior draws. A term's logarithm is measured from its mean in the seasons fitted."""

    seasons: pd.DataFrame  # those fitted, with their gaps filled
    elasticities: Floats  # (draw, term)
    levels: Floats  # c, plus a new season's noise
    prior_sd: float  # of each elasticity

    @property
    def centres(self) -> Floats:
        return np.log(self.seasons[list(TERMS)].to_numpy(float)).mean(axis=0)

    def takes(self, planned: pd.DataFrame) -> Floats:
        """(planned season, draw)."""
        terms = np.log(planned[list(TERMS)].to_numpy(float)) - self.centres
        return np.exp(self.levels + terms @ self.elasticities.T)


def usable_seasons(seasons: pd.DataFrame) -> pd.DataFrame:
    """Those that were open and not disrupted, and whose regulations and take are known."""
    seasons = seasons.reindex(columns=[*SEASON_COLUMNS, "abundance"]).astype(float)
    is_known = (seasons[["daily_bag", "season_days", "take"]] > 0).all(axis=1)
    return seasons[is_known & (seasons["disrupted"] != 1)]


def _filled(seasons: pd.DataFrame) -> pd.DataFrame:
    """A gap takes its term's median. A term that is never known is 1, and so has no effect."""
    terms = seasons[list(TERMS)].where(lambda values: values > 0)
    return terms.fillna(terms.median()).fillna(1).assign(take=seasons["take"])


def fit_takes(
    seasons: pd.DataFrame, settings: Regulations, rng: np.random.Generator
) -> TakeModel | None:
    """`seasons` has `SEASON_COLUMNS` and abundance. None if too few of them can be used."""
    if len(usable := usable_seasons(seasons)) < FEWEST_SEASONS:
        return None
    used = _filled(usable)
    logs = np.log(used.to_numpy(float))
    x, y = np.split(logs - logs.mean(axis=0), [len(TERMS)], axis=1)
    middles = (np.arange(_CELLS) + 0.5) / _CELLS
    grid = np.stack(np.meshgrid(*[middles] * len(TERMS)), axis=-1).reshape(-1, len(TERMS))
    squares = ((grid @ (x.T @ x) - 2 * y.T @ x) * grid).sum(axis=1) + (y**2).sum()

    scores = np.linspace(-5, 5, 101)
    sds = settings.take_noise * np.exp(NOISE_SD * scores)

    def by_sd(sums: Floats) -> Floats:
        return -(scores**2) / 2 - (len(y) - 1) * np.log(sds) - sums[:, None] / (2 * sds**2)

    # The likelihood depends on the elasticities only through the sum of squares.
    knots = np.geomspace(max(squares.min(), 1e-9), max(squares.max(), 2e-9), 400)
    likelihood = np.interp(squares, knots, logsumexp(by_sd(knots), axis=1))
    a, b = PRIOR_WEIGHT * settings.elasticity, PRIOR_WEIGHT * (1 - settings.elasticity)
    prior = ((a - 1) * np.log(grid) + (b - 1) * np.log1p(-grid)).sum(axis=1)
    cells = rng.choice(len(grid), _DRAWS, p=softmax(prior + likelihood))
    elasticities = grid[cells] + rng.uniform(-0.5, 0.5, (_DRAWS, len(TERMS))) / _CELLS
    noise = sds[(by_sd(squares[cells]) + rng.gumbel(size=(_DRAWS, len(sds)))).argmax(axis=1)]
    levels = rng.normal(logs[:, -1].mean(), noise * np.sqrt(1 + 1 / len(y)))
    prior_sd = np.sqrt(settings.elasticity * (1 - settings.elasticity) / (PRIOR_WEIGHT + 1))
    # Rounded, so that a page can hold the very same draws.
    return TakeModel(used, elasticities.round(3), levels.round(3), float(prior_sd))


def elasticity_table(model: TakeModel | None, settings: Regulations) -> pd.DataFrame:
    """Each term's median (`estimate`) and interval, and whether the `seasons` informed it."""
    columns = ["term", "estimate", "lower", "upper", "is_informed", "centre", "seasons"]
    if model is None:
        return pd.DataFrame(columns=columns)
    draws = model.elasticities
    is_narrowed = draws.std(axis=0) < NARROWED * model.prior_sd
    is_moved = np.abs(draws.mean(axis=0) - settings.elasticity) > MOVED * model.prior_sd
    values = [TERMS, *interval(draws).values(), is_narrowed | is_moved, model.centres]
    return pd.DataFrame(dict(zip(columns, [*values, len(model.seasons)], strict=True)))


def draws_table(model: TakeModel | None) -> pd.DataFrame:
    """A row for each draw: the level, and each term's elasticity."""
    draws = None if model is None else np.column_stack([model.levels, model.elasticities])
    return pd.DataFrame(draws, columns=["level", *TERMS])


def packages(model: TakeModel, seasons: pd.DataFrame, settings: Regulations) -> pd.DataFrame:
    """daily_bag, season_days, the latest licence_holders, and `is_outside_seen`: those fitted.

    Unless the settings list them, they are spread up to the highest in any of the `seasons`.
    """
    seen, most = model.seasons, seasons.max()
    known = seasons["licence_holders"].where(lambda values: values > 0).dropna()
    is_fitted = usable_seasons(seasons)["licence_holders"].gt(0).any()
    licences = known.iloc[-1] if is_fitted else 1.0
    bags = settings.daily_bags or np.linspace(1, most["daily_bag"], 10)
    days = settings.season_days or most["season_days"] * np.array([1, 2, 4, 6, 8, 10, 12]) / 12
    levels = [np.unique(np.ceil(np.round(one, 6)).astype(int)) for one in (bags, days)]
    table = pd.MultiIndex.from_product(levels, names=TERMS[:2]).to_frame(index=False)
    inside = [table[term].between(seen[term].min(), seen[term].max()) for term in TERMS[:2]]
    return table.assign(licence_holders=licences, is_outside_seen=~(inside[0] & inside[1]))


def judge(model: TakeModel, planned: pd.DataFrame, abundance: float, quota: float) -> pd.DataFrame:
    """The planned packages, with median_take, its lower and upper, and chance_over_quota."""
    takes = model.takes(planned.assign(abundance=abundance))
    found = interval(takes.T)
    return planned.assign(
        median_take=found.pop("median"), **found, chance_over_quota=(takes > quota).mean(axis=1)
    )


def most_liberal(options: pd.DataFrame, tolerance: float) -> pd.Series | None:
    """The package with the largest median take, of those within the tolerance."""
    allowed = options[options["chance_over_quota"] <= tolerance]
    return allowed.loc[allowed["median_take"].idxmax()] if len(allowed) else None
