"""Recruitment and adult survival from plumage counts, by winter and over runs of years.

Only adult males look like males, so the immature share is

    p = 1 − (male-like share of the count) / (male share of the adults)

With uniform priors the shares have Beta posteriors, so no Markov chain is needed. With N breeders,
recruits = p N_t, the recruitment rate is p N_t / N_{t−1}, and adult survival is the growth
N_t / N_{t−1} less that rate.

Source: Tableau et al. (2022), Equations 1 to 7 and section 2.4.2. Survival over a period is
Equation 7 of the paper's 2021 draft.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import betaln, logsumexp, softmax

from wildharvest.core.arrays import Floats, Value
from wildharvest.core.posterior import interval
from wildharvest.core.streams import stream
from wildharvest.recruitment.tables import Population, Recruitment, sexed_adults, winter_of

METHODS = {"counting": ["male_like", "female_like"], "sampling": ["bag_immatures", "bag_adults"]}
QUANTITIES = ("immature_share", "recruits", "recruitment_rate", "adult_survival")
_KEYS = ["population", "year", "method", "quantity"]
_PERIOD_COLUMNS = [
    "population",
    "quantity",
    "period",
    "method",
    "years",
    "median",
    "lower",
    "upper",
]
_Spans = Sequence[Sequence[int]]
SEXES = ["adult_males_shot", "adult_females_shot"]
FEWEST_YEARS = 3  # to learn how much years differ
_MEANS = np.linspace(0.001, 0.999, 999)
# Correlations between two adults of one year, evenly spread in their root, as for clumping.
_CORRELATIONS = np.linspace(0.002, 0.4, 100) ** 2
# Correlations between two birds of one count. Even steps in the root make the prior uniform on the
# extra standard deviation, and leave weight near zero, where the counts are binomial.
_CLUMPING = np.linspace(0.005, 0.6, 40) ** 2


@dataclass(frozen=True)
class Records:
    """One species' data: a row for each population and winter, and any dated counts behind them."""

    yearly: pd.DataFrame
    dated: pd.DataFrame  # population, year, male_like, female_like
    populations: dict[str, Population]  # every one in the data
    sexed: tuple[float, float]  # adult males and females


@dataclass(frozen=True)
class Estimates:
    adult_male: Floats
    draws: pd.DataFrame  # a row for each population, year, method and quantity; a column a draw
    skipped: pd.DataFrame  # population, year, method, reason
    yearly_sd: float = 0.0  # of the male share of adults, among years

    def of(self, population: str, method: str, quantity: str) -> pd.DataFrame:
        """The draws by year; no rows if there are none."""
        keys = self.draws.index.to_frame()[["population", "method", "quantity"]]
        rows = self.draws[keys.eq([population, method, quantity]).all(axis=1)]
        return rows.set_axis(rows.index.get_level_values("year"))

    def table(self) -> pd.DataFrame:
        """Medians and 95% intervals. An impossible value is flagged, and never clipped."""
        rows = [interval(row) for row in self.draws.to_numpy()]
        table = pd.DataFrame(
            rows, self.draws.index, ["median", "lower", "upper"], float
        ).reset_index()
        is_survival = table["quantity"] == "adult_survival"
        flags = {
            "below zero": table["median"] < 0,
            "above one": is_survival & (table["median"] > 1),
            "interval reaches below zero": table["lower"] < 0,
            "interval reaches above one": is_survival & (table["upper"] > 1),
        }
        return table.assign(flag=np.select(list(flags.values()), list(flags), ""))


def gather(
    yearly: pd.DataFrame,
    populations: dict[str, Population],
    *,
    dated: pd.DataFrame | None = None,
    months: list[int] | None = None,
    sexed: tuple[float, float] = (0, 0),
) -> Records:
    """Sum any dated counts by winter into the yearly table, and pool the sexed adults.

    Args:
        yearly: The table plumage_years, in birds.
        populations: The years to use, by population.
        dated: The table plumage_counts.
        months: Those whose dated counts are used, from 1 to 12.
        sexed: Adult males and females sexed outside `yearly`.
    """
    keys, plumage = ["population", "year"], METHODS["counting"]
    yearly = yearly.astype({name: float for name in yearly if name != "population"}).astype(
        {"year": int}
    )
    counts = pd.DataFrame(columns=[*keys, *plumage])
    if dated is not None and months is not None and len(dated):
        counts = dated.assign(year=winter_of(dated["date"], months)).dropna(
            subset=["year", *plumage]
        )
        counts = counts.astype(dict.fromkeys(["year", *plumage], int))[[*keys, *plumage]]
        sums = counts.groupby(keys)[plumage].sum().astype(float)
        yearly = sums.combine_first(yearly.set_index(keys)).reset_index()
    yearly = yearly.sort_values(keys, ignore_index=True)
    present = list(yearly["population"].unique())
    ordered = [name for name in dict.fromkeys([*populations, *present]) if name in present]
    shot = sexed_adults(yearly, populations)[["adult_males_shot", "adult_females_shot"]].sum()

    before = yearly[[*keys, "breeders"]].assign(year=yearly["year"] + 1)
    before = yearly[keys].merge(before, how="left")["breeders"]  # NaN after a gap
    yearly["growth_rate"] = yearly["breeders"] / before.where(before > 0)
    return Records(
        yearly,
        counts,
        {name: populations.get(name, Population()) for name in ordered},
        (shot.iloc[0] + sexed[0], shot.iloc[1] + sexed[1]),
    )


def draw_share(these: float, others: float, draws: int, rng: np.random.Generator) -> Floats:
    return rng.beta(these + 1, others + 1, draws)


def immature_share(male_like: Value, adult_male: Value) -> Value:
    """It is negative where more birds look male than the sex ratio allows, and is left so."""
    return 1 - male_like / adult_male


def draw_clumped_shares(
    winters: Sequence[Floats], draws: int, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Beta-binomial draws: the male-like shares (winter, draw), and the clumping that they share.

    Each winter is an array (count, 2) of male-like and female-like birds. The posterior is summed
    on a grid, which is fine enough for the largest winter's binomial error.
    """
    points = int(np.clip(6 * np.sqrt(max(counts.sum() for counts in winters)), 150, 4000))
    share = (np.arange(points) + 0.5) / points
    size = (1 / _CLUMPING - 1)[:, None]
    male, female = share * size, (1 - share) * size
    nothing_seen = betaln(male, female)
    likelihoods = np.stack(
        [sum(betaln(male + m, female + f) - nothing_seen for m, f in counts) for counts in winters]
    )
    level = rng.choice(len(_CLUMPING), draws, p=softmax(logsumexp(likelihoods, axis=2).sum(axis=0)))
    shares = np.empty((len(winters), draws))
    for one in np.unique(level):
        is_at = level == one
        for winter, weights in enumerate(softmax(likelihoods[:, one], axis=1)):
            cell = rng.choice(points, is_at.sum(), p=weights)
            shares[winter, is_at] = (cell + rng.random(len(cell))) / points
    return shares, _CLUMPING[level]


def draw_mean_and_size(
    samples: Floats, draws: int, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """`draws` by `rng` of the beta distribution of years' male shares, from `samples` (year, sex)."""
    size = 1 / _CORRELATIONS[:, None] - 1
    male, female = _MEANS * size, (1 - _MEANS) * size
    likelihood = sum(betaln(male + m, female + f) - betaln(male, female) for m, f in samples)
    level, mean = np.divmod(
        rng.choice(male.size, draws, p=softmax(np.ravel(likelihood))), len(_MEANS)
    )
    return _MEANS[mean] + rng.uniform(-0.0005, 0.0005, draws), size[level, 0]


def _sex_ratio(
    records: Records, draws: int, seed: int, varies: bool
) -> tuple[Floats, Floats | None]:
    """Draws of the adults' mean male share and, if years may differ, of their beta's size."""
    rng = stream(seed, "sex ratio")
    samples = sexed_adults(records.yearly, records.populations)[SEXES].to_numpy(float)
    if not varies or (samples.sum(axis=1) > 0).sum() < FEWEST_YEARS:
        return draw_share(*records.sexed, draws, rng), None
    others = np.maximum(records.sexed - samples.sum(axis=0), 0)
    return draw_mean_and_size(np.vstack([samples, others]), draws, rng)


def estimate(
    records: Records, settings: Recruitment, seed: int, *, sex_ratio_varies: bool = True
) -> Estimates:
    """Posterior draws for every winter of the `records` from `gather`. `table()` summarises them.

    If `sex_ratio_varies`, each winter has a sex ratio of its own. Otherwise one serves all, as in
    the paper.
    """
    adult_male, size = _sex_ratio(records, settings.draws, seed, sex_ratio_varies)
    clumped = _clumped(records, settings, seed) if settings.beta_binomial else {}
    draws, skipped = {}, []
    for row in records.yearly.to_dict("records"):
        for method, columns in METHODS.items():
            key = (row["population"], row["year"], method)
            these, others = (row[column] for column in columns)
            if np.isnan(these):
                continue
            if these + others <= settings.more_than_birds:
                skipped.append((*key, f"too few birds: {these + others:,.0f}"))
                continue
            share = draw_share(these, others, settings.draws, stream(seed, "plumage", *key))
            if method == "counting":
                male = adult_male
                if size is not None:
                    male = stream(seed, "sex ratio", *key).beta(male * size, (1 - male) * size)
                share = np.asarray(immature_share(clumped.get(key[:2], share), male))
            scales = (1, row["breeders"], row["growth_rate"], row["growth_rate"])
            for quantity, scale in zip(QUANTITIES, scales, strict=True):
                if not np.isnan(scale):
                    part = 1 - share if quantity == "adult_survival" else share
                    draws[*key, quantity] = part * scale
            if np.isnan(row["growth_rate"]):
                skipped.append((*key, "no rates, for want of breeders in this year or the last"))
    index = pd.MultiIndex.from_tuples(list(draws), names=_KEYS)
    yearly_variance = 0.0 if size is None else np.mean(adult_male * (1 - adult_male) / (size + 1))
    return Estimates(
        adult_male,
        pd.DataFrame(np.reshape(list(draws.values()), (len(draws), settings.draws)), index),
        pd.DataFrame(skipped, columns=[*_KEYS[:3], "reason"]),
        float(np.sqrt(yearly_variance)),
    )


def _clumped(records: Records, settings: Recruitment, seed: int) -> dict[tuple, Floats]:
    """Beta-binomial male-like shares, for each population that has a winter with several counts."""
    found: dict[tuple, Floats] = {}
    for name, counts in records.dated.groupby("population"):
        winters = {(name, year): rows for year, rows in counts.groupby("year")}
        if len(winters) < len(counts):
            arrays = [rows[METHODS["counting"]].to_numpy(float) for rows in winters.values()]
            shares, _ = draw_clumped_shares(arrays, settings.draws, stream(seed, "clumping", name))
            found |= dict(zip(winters, shares, strict=True))
    return found


def fit_growth(
    breeders: pd.Series, spans: _Spans, draws: int, rng: np.random.Generator
) -> tuple[Floats, pd.DataFrame]:
    """Draws of the yearly growth rate, and the fitted numbers (year, span, fitted).

    Log numbers, by year, get one slope and an intercept for each span. Under the usual flat prior
    the slope has a t distribution. With too few years to leave an error, the draws are NaN.
    """
    logs = np.log(breeders[breeders > 0]).rename("log").rename_axis("year").sort_index()
    rows = pd.concat(logs.loc[a:b].reset_index().assign(span=n) for n, (a, b) in enumerate(spans))
    degrees_of_freedom = len(rows) - rows["span"].nunique() - 1
    if degrees_of_freedom < 1:
        return np.full(draws, np.nan), rows.head(0).rename(columns={"log": "fitted"})
    means = rows.groupby("span").transform("mean")
    x, y = rows["year"] - means["year"], rows["log"] - means["log"]
    slope = (x * y).sum() / (x**2).sum()
    error = np.sqrt(((y - slope * x) ** 2).sum() / degrees_of_freedom / (x**2).sum())
    fitted = rows[["year", "span"]].assign(fitted=np.exp(means["log"] + slope * x))
    return np.exp(slope + error * rng.standard_t(degrees_of_freedom, draws)), fitted


def _named(spans: _Spans) -> str:
    return " and ".join(f"{first}–{last}" for first, last in spans)


def period_rates(
    records: Records, estimates: Estimates, settings: Recruitment, seed: int
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A table of medians and intervals by `quantity` and `period`, and the fitted growth lines."""
    rows, lines = [], []
    for name, population in records.populations.items():
        breeders = records.yearly.set_index(["population", "year"])["breeders"][name]
        found: list[tuple[str, str, str, int, Floats]] = []
        periods = [("maximum_growth", population.maximum_growth)]
        periods += [("growth", [span]) for span in population.other_growth]
        periods += [("period_growth", [span] if (span := population.survival_years) else [])]
        for quantity, spans in ((quantity, spans) for quantity, spans in periods if spans):
            period = _named(spans)
            rng = stream(seed, "growth", name, period)
            growth, line = fit_growth(breeders, spans, settings.draws, rng)
            found.append((quantity, period, "", len(line), growth))
            lines.append(line.assign(population=name, period=period))
            if quantity == "maximum_growth":
                lowest, highest = settings.maximum_survival
                survival = rng.uniform(lowest, highest, settings.draws)
                found.append(("maximum_recruitment", period, "", len(line), growth - survival))
            for method in METHODS if quantity == "period_growth" else ():
                # A year's recruits belong to the step that ends in it, so the first year has none.
                rates = estimates.of(name, method, "recruitment_rate")
                rates = rates[(rates.index > spans[0][0]) & (rates.index <= spans[0][1])]
                if len(rates):
                    mean = rates.mean().to_numpy()
                    found.append(("period_recruitment", period, method, len(rates), mean))
                    found.append(("period_survival", period, method, len(rates), growth - mean))

        rates = estimates.of(name, "counting", "recruitment_rate")
        spared = population.unharvested_years
        kinds = np.where(rates.index.isin(spared or []), "no harvest", "harvest")
        for kind, group in rates.groupby(
            np.full(len(rates), "all years") if spared is None else kinds
        ):
            found.append(
                ("mean_recruitment", kind, "counting", len(group), group.mean().to_numpy())
            )
        rows += [[name, *keys, *interval(draws).values()] for *keys, draws in found]
    types = {"year": int, "span": int, "fitted": float}
    fitted = pd.concat(lines, ignore_index=True) if lines else pd.DataFrame()
    fitted = fitted.reindex(columns=["population", "period", *types]).astype(types)
    return pd.DataFrame(rows, columns=_PERIOD_COLUMNS).astype(
        dict.fromkeys(_PERIOD_COLUMNS[-3:], float)
    ), fitted
