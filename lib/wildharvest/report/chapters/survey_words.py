"""Survey estimates in words."""

import numpy as np
import pandas as pd
from scipy import stats

from wildharvest.core.words import counted, listing, number, p_value, rounded, size, span, whole
from wildharvest.surveys.chain import Survey
from wildharvest.surveys.extent import Extent
from wildharvest.surveys.mapping import Mapped
from wildharvest.surveys.strip import is_classed

NAMES = {
    "annual_rain_mm": "rain",
    "temp_seasonality": "seasonality",
    "forest_share": "forest",
    "x_km": "east",
    "y_km": "north",
}


def effort(survey: Survey, sightings: pd.DataFrame) -> str:
    """`sightings` are all those recorded, in the strip or not."""
    seen, segments = survey.distances, survey.segments
    said = [
        f"The survey has {counted(segments['transect'].nunique(), 'transect')}, "
        f"{number(segments['length_km'].sum())} km in all. It saw "
        f"{number(survey.sightings['group_size'].sum())} animals in {number(len(survey.sightings))} "
        f"groups, {seen.left:g} to {seen.width:g} m from the line."
    ]
    if left_out := len(sightings) - len(survey.sightings):
        said.append(f"Another {counted(left_out, 'group')} lay outside that strip.")
    if is_classed(sightings) and sightings["distance_m"].notna().any():
        said.append("Its distances stand for classes, so the classes are used.")
    if seen.left:
        said.append(
            "The curve is carried across the blind strip, to certain detection on the line."
        )
    return " ".join(said)


def by_design(total: pd.Series) -> str:
    amount = f"total is {rounded(total['estimate'])}"
    if pd.isna(total["estimate"]):
        amount = (
            "survey gives no area, so there is no total. The density is "
            f"{size(total['density'])} a km²"
        )
    share = whole((total["encounter_cv"] / total["cv"]) ** 2)
    return (
        f"The {amount}, with a CV of {whole(total['cv'])}. Differences in the rate of sightings "
        f"make up {share} of its variance."
    )


def stands_for(extent: Extent) -> str:
    if extent.source == "state":
        return "The survey spans Victoria’s open country, so we predict over all of it."
    if extent.source == "grid":
        return f"We predict over the {number(len(extent.cells))} cells of the prediction grid."
    return (
        "The survey is not of the whole state, and has no prediction grid. Each segment therefore "
        "stands for its share of its stratum, and nothing is predicted beyond them."
    )


def unused_covariates(extent: Extent, given: list[str]) -> str:
    """`given` are the columns that the user added to the segments."""
    used = {name.partition("=")[0] for term in extent.own_terms for name in term.covariates}
    unused = [name for name in given if name not in used]
    return (
        f"Not used in the surface: {listing(unused)}. A covariate must vary, and have a value on every "
        "segment and in every cell of the prediction grid or of kangaroo_grid."
        if unused
        else ""
    )


def best_surface(models: pd.DataFrame) -> str:
    if models.empty:
        return "No surface passed its checks, so the estimate from the design stands alone."
    best = models.replace({"model": NAMES}, regex=True).iloc[0]
    return (
        f"The best model is {best['model']}, where s( ) is a smooth curve. It explains "
        f"{whole(max(best['deviance_explained'], 0))} of the variation in the counts (the "
        f"deviance). The models’ mean densities are {span(models['density'], size)} animals a km²."
    )


def residuals(table: pd.DataFrame) -> str:
    if len(table) < 3:
        return ""
    normality = stats.shapiro(table["residual"].head(5000)).pvalue
    return (
        f"The residuals have a standard deviation of {number(table['residual'].std(), 2)}, and "
        f"{'depart' if normality < 0.05 else 'do not clearly depart'} from normal "
        f"(p-value {p_value(normality)})."
    )


def effects(table: pd.DataFrame) -> str:
    if table.empty:
        return "No covariate is in use, so there is no curve to show."
    said = (
        f"The fitted density runs over {span(table['density'], size)} animals a km² along "
        "these curves."
    )
    if "truth" not in table or (known := table.dropna(subset="truth")).empty:
        return said
    held = known["truth"].between(known["lower"], known["upper"]).mean()
    return (
        f"{said} The bands hold the true curve along {whole(held)} of their length. They leave out the "
        "detection function’s error, which shifts a whole curve, and any covariate that the model lacks."
    )


def surface_total(mapped: Mapped | None, truth: float = np.nan) -> str:
    if mapped is None:
        return ""
    total = mapped.total
    if not mapped.extent.has_area:
        return (
            f"The surface’s mean density is {size(total['density'])} a km², with a CV of "
            f"{whole(total['cv'])}."
        )
    said = (
        f"The surface puts {rounded(total['estimate'])} animals in "
        f"{number(mapped.extent.area_km2)} km², "
        f"with a 95% interval of {rounded(total['lower'])} to {rounded(total['upper'])}."
    )
    if np.isnan(truth):
        return said
    side = "inside" if total["lower"] <= truth <= total["upper"] else "outside"
    return f"{said} This survey is simulated. The truth, {rounded(truth)}, lies {side} it."


def observers(table: pd.DataFrame) -> str:
    groups = table.set_index("method")["groups"]
    weakness = (
        "If some groups are hard for both observers to see, the two-observer estimate runs low."
    )
    if "Distances alone" not in groups:
        return (
            f"Two observers put {number(groups['Two observers'])} groups in the strip. {weakness}"
        )
    share = whole(groups["Distances alone"] / groups["Two observers"])
    return (
        f"One observer’s distances alone give {share} of the number of groups that two observers "
        f"imply. {weakness}"
    )
