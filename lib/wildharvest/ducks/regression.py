"""Regressions of survey counts on drought, by species and subregion.

    log10(count_t + 1) = intercept + b · SPEI_t + c · log10(count_{t−1} + 1) + error

fitted by ordinary least squares. Source: Prowse (2023), section 2.2.2. A `series` is one species'
rows of `pair_counts` in one subregion. statsmodels is slow to load, so the two functions that a
simulation needs, `drought_line` and `line_errors`, use NumPy alone.

A function that takes a `formula` fits that in place of the straight line.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from wildharvest.core.arrays import Floats
from wildharvest.ducks.formula import STRAIGHT_LINE, design_matrices, is_straight_line

TERMS = ["intercept", "spei", "previous_year"]
SIGNIFICANCE = 0.05


def pair_counts(
    counts: pd.DataFrame, annual: pd.DataFrame, drop_zero_counts: dict[str, bool]
) -> pd.DataFrame:
    """The regressions' rows, for the species in `drop_zero_counts` and the subregions in `annual`.

    Columns: species, subregion, year, log_count, spei, previous_year. Both counts are
    log10(count + 1). A year needs its own count and the one just before: gaps are not bridged.
    """
    species, subregions = list(drop_zero_counts), list(annual["subregion"].unique())
    seen = counts[counts["species"].isin(species)].dropna(subset="count")
    # A series of nothing but zeros says that the species is absent, so it is kept.
    present = seen.groupby(["species", "subregion"])["count"].transform("max") > 0
    dropped = seen["species"].map(drop_zero_counts).astype(bool) & present & (seen["count"] == 0)
    seen = seen[~dropped]

    keys = ["species", "subregion", "year"]
    now = seen[keys].assign(log_count=np.log10(seen["count"] + 1.0))
    before = now.assign(year=now["year"] + 1).rename(columns={"log_count": "previous_year"})
    rows = now.merge(annual[["year", "subregion", "spei"]]).merge(before, on=keys)
    order = np.lexsort(
        (rows["year"], rows["subregion"].map(subregions.index), rows["species"].map(species.index))
    )
    return rows.iloc[order].reset_index(drop=True)


def each_series(rows: pd.DataFrame) -> Iterator[tuple[dict[str, str], pd.DataFrame]]:
    """Each species and subregion, as a dict, with its rows."""
    for (species, subregion), series in rows.groupby(["species", "subregion"], sort=False):
        yield {"species": species, "subregion": subregion}, series


def drought_line(series: pd.DataFrame) -> dict[str, Any]:
    """The log count's intercept and slope on SPEI, after an average year.

    Where wet years seem to lower the count, the line is `refitted` without SPEI.
    """
    log_count, spei, lag = series[["log_count", "spei", "previous_year"]].to_numpy().T
    centred = np.column_stack([spei - spei.mean(), lag - lag.mean()])
    fitted = np.linalg.lstsq(centred, log_count - log_count.mean())[0][0]
    slope = fitted if fitted > 0 else 0.0
    return {
        # Least squares passes through the means, with or without the SPEI term.
        "intercept": log_count.mean() - slope * spei.mean(),
        "slope": slope,
        "refitted": fitted < 0,
        "mean_previous_year": lag.mean(),
    }


def line_errors(series: pd.DataFrame, draws: int, rng: np.random.Generator) -> Floats:
    """Errors of that intercept and slope, (2, draw), from their joint t distribution."""
    log_count, spei, lag = series[["log_count", "spei", "previous_year"]].to_numpy().T
    design = np.column_stack([np.ones(len(lag)), spei, lag - lag.mean()])
    solver = np.linalg.pinv(design)
    residuals = log_count - design @ (solver @ log_count)
    degrees_of_freedom = len(lag) - np.linalg.matrix_rank(design)
    variance = np.sum(residuals**2) / rng.chisquare(degrees_of_freedom, draws)
    errors = np.linalg.cholesky(solver[:2] @ solver[:2].T) @ rng.standard_normal((2, draws))
    return np.sqrt(variance) * errors


def _terms(series: pd.DataFrame) -> list[str]:
    # A previous count that never varies cannot be told from the intercept.
    return TERMS if series["previous_year"].nunique() > 1 else TERMS[:2]


def _is_constant(series: pd.DataFrame) -> bool:
    return bool(series["log_count"].nunique() == 1)


def _fit(series: pd.DataFrame, terms: list[str]) -> Any:
    from statsmodels.regression.linear_model import OLS

    return OLS(series["log_count"], series.assign(intercept=1.0)[terms]).fit()


def _fit_formula(series: pd.DataFrame, formula: str) -> Any:
    from statsmodels.regression.linear_model import OLS

    if is_straight_line(formula):
        return _fit(series, _terms(series))
    design, _ = design_matrices(formula, series, series["spei"].to_numpy())
    return OLS(series["log_count"], design).fit()


def formula_curve(series: pd.DataFrame, formula: str, spei: Floats) -> Floats:
    """The log count that a formula expects after an average year, within the series' own SPEI."""
    design, at = design_matrices(formula, series, spei)
    return at @ np.linalg.lstsq(design, series["log_count"].to_numpy())[0]


def compare_with_line(rows: pd.DataFrame, formula: str) -> pd.DataFrame:
    """The formula's AIC less the straight line's, for each series that varies."""
    return pd.DataFrame(
        key | {"aic_change": _fit_formula(one, formula).aic - _fit(one, _terms(one)).aic}
        for key, one in each_series(rows)
        if not _is_constant(one)
    )


def coefficients(rows: pd.DataFrame) -> pd.DataFrame:
    """species, subregion, term, estimate, lower, upper (95%), p_value and years.

    A term that the data cannot inform, as in a series of zeros, is zero and has no p-value.
    """
    tables = []
    for key, series in each_series(rows):
        table = pd.DataFrame(0.0, TERMS, ["estimate", "lower", "upper"]).assign(p_value=np.nan)
        if _is_constant(series):
            table.loc["intercept", ["estimate", "lower", "upper"]] = series["log_count"].iloc[0]
        else:
            fit = _fit(series, _terms(series))
            table.loc[fit.params.index] = np.column_stack([fit.params, fit.conf_int(), fit.pvalues])
        tables.append(table.reset_index(names="term").assign(**key, years=len(series)))
    columns = ["species", "subregion", "term", "estimate", "lower", "upper", "p_value", "years"]
    return pd.concat(tables, ignore_index=True)[columns]


def response(
    series: pd.DataFrame, spei: Floats, formula: str = STRAIGHT_LINE, *, with_spei: bool = True
) -> pd.DataFrame:
    """One series' fitted log count after an average year, with its 95% confidence band.

    Beyond the series' own SPEI, a formula's curve and band go on at the straight line's slope.
    """
    if _is_constant(series):
        level = series["log_count"].iloc[0]
        return pd.DataFrame({"spei": spei, "fitted": level, "lower": level, "upper": level})
    if with_spei and not is_straight_line(formula):
        within = np.clip(spei, series["spei"].min(), series["spei"].max())
        _, design = design_matrices(formula, series, within)
        curve = _fit_formula(series, formula).get_prediction(design)
        band = np.column_stack([curve.predicted_mean, curve.conf_int()])
        band += drought_line(series)["slope"] * (spei - within)[:, None]
        return pd.DataFrame(
            {"spei": spei, **dict(zip(("fitted", "lower", "upper"), band.T, strict=True))}
        )
    terms = [term for term in _terms(series) if with_spei or term != "spei"]
    at = pd.DataFrame(
        {"intercept": 1.0, "spei": spei, "previous_year": series["previous_year"].mean()}
    )
    prediction = _fit(series, terms).get_prediction(at[terms])
    lower, upper = prediction.conf_int().T
    fitted = prediction.predicted_mean
    return pd.DataFrame({"spei": spei, "fitted": fitted, "lower": lower, "upper": upper})


def partial_responses(rows: pd.DataFrame, formula: str = STRAIGHT_LINE) -> pd.DataFrame:
    """For each year: the response at its SPEI, the band, the residual and the partial residual."""
    tables = []
    for key, series in each_series(rows):
        table = response(series, series["spei"].to_numpy(), formula)
        table["residual"] = (
            0.0 if _is_constant(series) else _fit_formula(series, formula).resid.to_numpy()
        )
        table["partial_residual"] = table["fitted"] + table["residual"]
        tables.append(table.assign(**key, year=series["year"].to_numpy()))
    table = pd.concat(tables, ignore_index=True)
    return table.set_index(["species", "subregion", "year"]).reset_index()


def diagnostics(rows: pd.DataFrame, formula: str = STRAIGHT_LINE) -> pd.DataFrame:
    """Fit, and tests of the errors' normality, constant variance and independence."""
    from scipy import stats
    from statsmodels.stats.diagnostic import het_breuschpagan

    records = []
    for key, series in each_series(rows):
        record: dict[str, Any] = {**key, "years": len(series)}
        if not _is_constant(series):
            fit = _fit_formula(series, formula)
            record |= {
                "r_squared": fit.rsquared,
                "residual_sd": np.sqrt(fit.scale),
                "normality_p": stats.shapiro(fit.resid).pvalue,
                "constant_variance_p": het_breuschpagan(fit.resid, _with_intercept(fit))[1],
                "independence_p": _independence(fit, series["year"]),
            }
        records.append(record)
    tests = ["r_squared", "residual_sd", "normality_p", "constant_variance_p", "independence_p"]
    return pd.DataFrame(records, columns=["species", "subregion", "years", *tests])


def _with_intercept(fit: Any) -> Floats:
    from statsmodels.tools import add_constant

    return add_constant(fit.model.exog)


def _independence(fit: Any, years: pd.Series) -> float:
    from scipy import stats
    from statsmodels.regression.linear_model import OLS

    # Breusch–Godfrey, which stays valid with a lagged response. The statsmodels version would
    # treat the years on either side of a gap as neighbours.
    residuals = pd.Series(fit.resid.to_numpy(), index=years)
    lagged = residuals.reindex(years - 1, fill_value=0.0).to_numpy()
    auxiliary = OLS(residuals.to_numpy(), np.column_stack([fit.model.exog, lagged])).fit()
    return float(stats.chi2.sf(len(years) * auxiliary.rsquared, df=1))
