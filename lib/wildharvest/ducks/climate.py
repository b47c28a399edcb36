"""The drought index (SPEI): annual series, trends, and replicates.

Year y runs from July of y − 1 to June of y, and so ends just before the October survey of y.
Source: Prowse (2023), sections 2.2.1, 2.3.6 and 2.3.7.
"""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from wildharvest.core.arrays import Floats
from wildharvest.ducks.settings import DuckSettings
from wildharvest.errors import InputError

_DECADE = 10


def annual_spei(monthly: pd.DataFrame, subregions: Iterable[str]) -> pd.DataFrame:
    """Means of the July–June years that are complete in every subregion: year, subregion, spei."""
    subregions = list(subregions)
    months = monthly[monthly["subregion"].isin(subregions)]
    by_year = months.groupby([months["year"] + (months["month"] >= 7), "subregion"])["spei"]
    wide = by_year.mean().where(by_year.count() == 12).unstack()[subregions].dropna()
    return wide.rename_axis(index="year").stack().rename("spei").reset_index()


def _by_year(annual: pd.DataFrame) -> pd.DataFrame:
    wide = annual.pivot(index="year", columns="subregion", values="spei")
    return wide[annual["subregion"].unique()]


def spei_trends(annual: pd.DataFrame) -> pd.DataFrame:
    """The least-squares trend a year in each subregion, with its 95% interval.

    Droughts last, so the interval and `p_value` count only the effective number of years, from the
    residuals' correlation a year apart. `plain_p_value` takes the years to be independent.
    """
    from scipy import stats
    from statsmodels.regression.linear_model import OLS

    rows = []
    for subregion, series in _by_year(annual).items():
        fit = OLS(series.to_numpy(), np.vander(series.index.to_numpy(float), 2)).fit()
        (trend, intercept), residuals = fit.params, fit.resid
        persistence = max(residuals[1:] @ residuals[:-1] / (fit.ssr or 1), 0)
        freedom = max(fit.nobs * (1 - persistence) / (1 + persistence) - 2, 1)
        error = fit.bse[0] * np.sqrt(fit.df_resid / freedom)
        margin, p = stats.t.ppf(0.975, freedom) * error, 2 * stats.t.sf(abs(trend) / error, freedom)
        rows.append(
            (subregion, trend, trend - margin, trend + margin, p, intercept, fit.pvalues[0])
        )
    columns = ["subregion", "trend", "lower", "upper", "p_value", "intercept", "plain_p_value"]
    return pd.DataFrame(rows, columns=columns)


def climate_trend(annual: pd.DataFrame, settings: DuckSettings, source: str) -> Floats:
    """The "estimated" or "published" change in SPEI a year, (subregion,)."""
    if source == "estimated":
        wide = _by_year(annual)[list(settings.subregions)]
        return np.polyfit(wide.index.to_numpy(float), wide.to_numpy(), 1)[0]
    trends = [subregion.published_trend for subregion in settings.subregions.values()]
    if None in trends:
        raise InputError("Published trends need a published_trend in every subregion's settings.")
    return np.array(trends, dtype=float)


def historical_decades(annual: pd.DataFrame, subregions: Iterable[str]) -> Floats:
    """Whole decades counted back from the last year, (decade, year, subregion)."""
    values = _by_year(annual)[list(subregions)].to_numpy()
    return values[len(values) % _DECADE :].reshape(-1, _DECADE, values.shape[1])


def draw_climate(decades: Floats, years: int, replicates: int, rng: np.random.Generator) -> Floats:
    """Decades drawn with replacement and joined, (year, subregion, replicate).

    All subregions get the same decades, which keeps their droughts in step.
    """
    chosen = rng.integers(len(decades), size=(-(-years // _DECADE), replicates))
    joined = decades[chosen].transpose(0, 2, 3, 1).reshape(-1, decades.shape[2], replicates)
    return joined[:years]


def future_members(
    annual: pd.DataFrame, series: pd.DataFrame | None, settings: DuckSettings
) -> Floats | None:
    """The future that the settings give, (member, year, subregion); None where it is to be drawn."""
    if settings.climate.years:
        return _replayed_years(annual, settings, *settings.climate.years)
    if settings.climate.series is None:
        return None
    if series is None:
        raise InputError(
            'climate.series is set, so give build_models series=study.table("climate_series").'
        )
    years = series["year"].min() + np.arange(settings.simulation.years)
    members = [rows for _, rows in series.groupby("member", dropna=False)]
    return np.stack([_by_year(one).loc[years, list(settings.subregions)] for one in members])


def _replayed_years(annual: pd.DataFrame, settings: DuckSettings, first: int, last: int) -> Floats:
    record = _by_year(annual)[list(settings.subregions)]
    if first < record.index.min() or last > record.index.max():
        raise InputError(
            f"climate.years is [{first}, {last}], but the drought index covers "
            f"{record.index.min()} to {record.index.max()}. Choose years within those."
        )
    return record.loc[first:last].to_numpy()[None]


def share_future(future: Floats, years: int, replicates: Iterable[int]) -> Floats:
    """The members dealt in turn to these replicates, (year, subregion, replicate)."""
    members = np.fromiter(replicates, int) % len(future)
    return future[members][:, np.arange(years) % future.shape[1]].transpose(1, 2, 0)


def drying(trend: Floats, years: int) -> Floats:
    """What climate change adds to SPEI in years 1, 2, … after the burn-in, (year, subregion)."""
    return np.outer(np.arange(1, years + 1), trend)
