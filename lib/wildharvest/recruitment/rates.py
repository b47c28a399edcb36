"""Recruitment and adult survival, winter by winter.

With N breeders and an immature share p: recruits = p N_t, the recruitment rate is p N_t / N_{t−1},
and adult survival is the growth N_t / N_{t−1} less that rate.
Source: Tableau et al. (2022), Equations 3, 4 and 6.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from wildharvest.core.arrays import Floats
from wildharvest.core.posterior import interval
from wildharvest.core.streams import stream
from wildharvest.recruitment import sex_ratio
from wildharvest.recruitment.settings import Population, Recruitment
from wildharvest.recruitment.shares import draw_clumped_shares, draw_share, immature_share
from wildharvest.recruitment.tables import sexed_adults, winter_of

METHODS = {"counting": ["male_like", "female_like"], "sampling": ["bag_immatures", "bag_adults"]}
QUANTITIES = ("immature_share", "recruits", "recruitment_rate", "adult_survival")
_KEYS = ["population", "year", "method", "quantity"]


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

    Returns:
        The records that `estimate` takes.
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


def _sex_ratio(
    records: Records, draws: int, seed: int, varies: bool
) -> tuple[Floats, Floats | None]:
    """Draws of the adults' mean male share and, if years may differ, of their beta's size."""
    rng = stream(seed, "sex ratio")
    samples = sexed_adults(records.yearly, records.populations)[sex_ratio.SEXES].to_numpy(float)
    if not varies or (samples.sum(axis=1) > 0).sum() < sex_ratio.FEWEST_YEARS:
        return draw_share(*records.sexed, draws, rng), None
    others = np.maximum(records.sexed - samples.sum(axis=0), 0)
    return sex_ratio.draw_mean_and_size(np.vstack([samples, others]), draws, rng)


def estimate(
    records: Records, settings: Recruitment, seed: int, *, sex_ratio_varies: bool = True
) -> Estimates:
    """Posterior draws for every winter.

    Args:
        records: From `gather`.
        settings: The `recruitment` section.
        seed: Fixes the draws.
        sex_ratio_varies: Whether each winter has a sex ratio of its own, as unlike the mean as the
            years of sexed adults are. Otherwise one serves all, as in the paper.

    Returns:
        The draws. Their `table()` has population, year, method, quantity, median, lower, upper and
        flag. Recruits are birds, and the other quantities are shares or rates a year.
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
    return Estimates(
        adult_male,
        pd.DataFrame(np.reshape(list(draws.values()), (len(draws), settings.draws)), index),
        pd.DataFrame(skipped, columns=[*_KEYS[:3], "reason"]),
        0.0
        if size is None
        else float(np.sqrt(np.mean(adult_male * (1 - adult_male) / (size + 1)))),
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
