"""From counts to birds: correction factors, and carrying capacity as a function of drought.

    correction factor = estimate / (count / coverage)
    K = 10^(a_K + b_K · SPEI) × correction factor / coverage

a_K and b_K are the count regression's intercept and slope after an average year. The 1 that the
regression adds to each count stays in, which keeps K positive. Source: Prowse (2023), 2.2.3–2.2.4.

Another `regression.formula` adds a bend to the exponent: its curve less the straight line. The bend
is tabulated over the SPEI of the fitted years, and keeps its last value beyond them.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from wildharvest.core.arrays import Floats
from wildharvest.ducks.formula import STRAIGHT_LINE, is_straight_line
from wildharvest.ducks.regression import drought_line, each_series, formula_curve, response
from wildharvest.ducks.settings import DuckSettings
from wildharvest.errors import InputError

_LARGEST_EXPONENT = 15  # past 10^15 birds, a year's breeding could overflow a 64-bit count
_SMALLEST_EXPONENT = -9  # far below one bird, and keeps census / K finite
_BEND = [f"bend_{point}" for point in range(101)]  # columns, evenly from driest to wettest


def survey_factors(surveys: pd.DataFrame) -> pd.DataFrame:
    """Each abundance survey with its factor. A count of zero gives none."""
    expanded = surveys["eaws_count"] / surveys["coverage"]
    divisor = expanded.where(expanded > 0)
    return surveys.assign(
        multiplier=1 / surveys["coverage"],
        expanded_count=expanded,
        factor=surveys["estimate"] / divisor,
        factor_lower=surveys["lower"] / divisor,
        factor_upper=surveys["upper"] / divisor,
    ).reset_index(drop=True)


def applied_factors(factors: pd.DataFrame, settings: DuckSettings) -> pd.DataFrame:
    """By species and subregion: the published factor, the computed one, and the one in use.

    The computed factor is the mean over the subregion's own surveys, each year counting once.
    A subregion with none borrows from regions that are not subregions (as Prowse borrows the
    Riverina's) or, failing those, from all surveys of the species.
    """
    yearly = factors.dropna(subset="factor").groupby(["species", "region", "year"])["factor"]
    surveys = yearly.mean().reset_index()
    modelled = [subregion.name for subregion in settings.subregions.values()]
    rows = []
    for name, species in settings.species.items():
        everywhere = surveys[surveys["species"] == name]
        elsewhere = everywhere[~everywhere["region"].isin(modelled)]
        for code, subregion in settings.subregions.items():
            own = everywhere[everywhere["region"] == subregion.name]
            used = next((part for part in (own, elsewhere) if len(part)), everywhere)
            rows.append(
                {
                    "species": name,
                    "subregion": code,
                    "published": species.correction_factor[code],
                    "computed": used["factor"].mean(),
                    "computed_from": ", ".join(used["region"].unique()),
                }
            )
    table = pd.DataFrame(rows)
    return table.assign(correction_factor=table[settings.capacity.correction_factors])


@dataclass(frozen=True)
class CapacityCurve:
    """One species' curves. The first four fields are (subregion, 1) or (subregion, replicate)."""

    intercept: Floats  # a_K
    slope: Floats  # b_K
    correction_factor: Floats
    coverage: Floats
    bends: tuple[tuple[Floats, Floats], ...] = ()  # each subregion's SPEI, and the bend there

    def at(self, spei: Floats) -> Floats:
        """K in birds, for SPEI of shape (..., subregion, replicate)."""
        level = self.intercept + np.log10(self.correction_factor / self.coverage)
        exponent = level + self.slope * spei
        for place, bend in enumerate(self.bends):
            local = np.broadcast_to(spei, exponent.shape)[..., place, :]
            exponent[..., place, :] += np.interp(local, *bend)
        if exponent.max() > _LARGEST_EXPONENT:
            raise InputError(
                f"Carrying capacity passes the limit of 10^{_LARGEST_EXPONENT} birds. Check the "
                "counts, correction_factor and coverage, or shorten simulation.years."
            )
        return np.exp(np.log(10) * np.maximum(exponent, _SMALLEST_EXPONENT))


def fit_capacity(rows: pd.DataFrame, factors: pd.DataFrame, settings: DuckSettings) -> pd.DataFrame:
    """The curves' parameters by species and subregion, from paired counts and applied factors."""
    records, formula = [], settings.regression.formula
    for key, series in each_series(rows):
        line = drought_line(series)
        bend = {} if is_straight_line(formula) else _bend(series, formula, line)
        coverage = settings.subregions[key["subregion"]].coverage
        records.append(key | line | {"coverage": coverage} | bend)
    return pd.DataFrame(records).merge(factors[["species", "subregion", "correction_factor"]])


def _bend(series: pd.DataFrame, formula: str, line: dict[str, float]) -> dict[str, float]:
    spei = np.linspace(series["spei"].min(), series["spei"].max(), len(_BEND))
    bend = np.zeros(len(spei))
    if line["slope"] > 0:  # otherwise capacity is held constant, whatever the formula
        bend = formula_curve(series, formula, spei) - line["intercept"] - line["slope"] * spei
    return {"driest": spei[0], "wettest": spei[-1], **dict(zip(_BEND, bend, strict=True))}


def capacity_curve(parameters: pd.DataFrame, species: str, subregions: list[str]) -> CapacityCurve:
    """One species' rows of `fit_capacity`, as arrays."""
    rows = parameters[parameters["species"] == species].set_index("subregion").loc[subregions]
    columns = (rows[name] for name in ("intercept", "slope", "correction_factor", "coverage"))
    intercept, slope, factor, coverage = (column.to_numpy(float)[:, None] for column in columns)
    bends = tuple(
        (np.linspace(row["driest"], row["wettest"], len(_BEND)), row[_BEND].to_numpy(float))
        for _, row in rows.iterrows()
        if "driest" in row
    )
    return CapacityCurve(intercept, slope, factor, coverage, bends)


def capacity_bands(
    rows: pd.DataFrame, parameters: pd.DataFrame, spei: Floats, formula: str = STRAIGHT_LINE
) -> pd.DataFrame:
    """K over a grid of SPEI, with the regression's 95% band. The factor's error is not in it."""
    indexed = parameters.set_index(["species", "subregion"])
    tables = []
    for key, series in each_series(rows):
        fitted = indexed.loc[key["species"], key["subregion"]]
        band = response(series, spei, formula, with_spei=not fitted["refitted"]).set_index("spei")
        birds = 10**band * fitted["correction_factor"] / fitted["coverage"]
        tables.append(birds.rename(columns={"fitted": "capacity"}).reset_index().assign(**key))
    columns = ["species", "subregion", "spei", "capacity", "lower", "upper"]
    return pd.concat(tables, ignore_index=True)[columns]


def historical_capacity(parameters: pd.DataFrame, annual: pd.DataFrame) -> pd.DataFrame:
    """The lowest, mean and highest K over the years on record, and the mean's share of all."""
    subregions = list(parameters["subregion"].unique())
    spei = annual.pivot(index="subregion", columns="year", values="spei").loc[subregions]
    tables = []
    for species in parameters["species"].unique():
        capacity = capacity_curve(parameters, species, subregions).at(spei.to_numpy())
        mean = capacity.mean(axis=1)
        values = {"lowest": capacity.min(axis=1), "mean": mean, "highest": capacity.max(axis=1)}
        keys = {"species": species, "subregion": subregions}
        tables.append(pd.DataFrame({**keys, **values, "share": mean / mean.sum()}))
    return pd.concat(tables, ignore_index=True)
