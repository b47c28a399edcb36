"""Rates over runs of years: growth, the most recruitment that it implies, and mean survival.

Source: Tableau et al. (2022), Equation 7 and section 2.4.2. Survival over a period is Equation 7 of
the paper's 2021 draft.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from wildharvest.core.arrays import Floats
from wildharvest.core.posterior import interval
from wildharvest.core.streams import stream
from wildharvest.recruitment.rates import METHODS, Estimates, Records
from wildharvest.recruitment.settings import Recruitment

_COLUMNS = ["population", "quantity", "period", "method", "years", "median", "lower", "upper"]
_Spans = Sequence[Sequence[int]]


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

        rates, spared = (
            estimates.of(name, "counting", "recruitment_rate"),
            population.unharvested_years,
        )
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
    return pd.DataFrame(rows, columns=_COLUMNS).astype(dict.fromkeys(_COLUMNS[-3:], float)), fitted
