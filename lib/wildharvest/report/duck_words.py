"""Sentences about the published duck model: its fits, scenarios and sensitivity."""

from collections.abc import Collection, Sequence

import pandas as pd

from wildharvest.ducks.settings import DuckSettings
from wildharvest.report.words import listing, number, span

MEASURES = {"mean_pct_k": "Mean", "min_pct_k": "Minimum"}
_SURVEYS_USED = {"Victoria": range(2020, 2023), "the Riverina": range(2017, 2023)}


def change(share: float) -> str:
    """A signed `share`, in whole per cent."""
    return number(100 * share) + "%"


def parameter_name(parameter: str, subregions: Collection[str]) -> str:
    """A `parameter` in words, keeping the code of any of the `subregions` that ends it."""
    code = next((code for code in subregions if parameter.endswith(f"_{code}")), "")
    return f"{parameter.removesuffix(code).replace('_', ' ')}{code}"


def _between(bounds: Sequence[float]) -> str:
    return f"{bounds[0]:g} to {bounds[1]:g}"


def parameter_table(settings: DuckSettings, curves: pd.DataFrame) -> pd.DataFrame:
    """Prowse's Table 2 as text, from the `settings` and the capacity `curves`."""
    ranges, harvest, species = settings.sensitivity.ranges, settings.harvest, list(settings.species)

    varied = {
        "max_growth_rate": ("Maximum growth rate, r", _between(ranges.max_growth_rate)),
        "juvenile_survival": ("First-year survival", f"± {ranges.survival_spread:g}"),
        "adult_survival": ("Adult survival", f"± {ranges.survival_spread:g}"),
        "clutch_size": ("Clutch at capacity", _between(ranges.clutch_size)),
        "density_curvature": ("Density curvature, θ", _between(ranges.density_curvature)),
        "site_fidelity": ("Site fidelity, a", f"± {ranges.site_fidelity_spread:g}"),
        "habitat_attraction": ("Habitat attraction, b", f"± {ranges.habitat_attraction_spread:g}"),
    }
    lines = [
        (label, *(f"{getattr(one, key):g}" for one in settings.species.values()), extent)
        for key, (label, extent) in varied.items()
    ]
    lines.append(("Capacity intercept and slope", *["Table 4.1"] * len(species), "95% intervals"))
    for code, rows in curves.groupby("subregion", sort=False):
        extent = f"{_between(ranges.correction_factor_multiple)} × {harvest.subregion}’s"
        factors = (number(factor, 1) for factor in rows["correction_factor"])
        lines.append((f"Correction factor, {code}", *factors, extent))
    shared = [
        (
            f"Tested harvest, {harvest.subregion}",
            span(harvest.rates, "{:g}".format),
            ranges.harvest_rate,
        ),
        *(
            (
                f"Background harvest, {code}",
                f"{one.background_harvest:g}",
                ranges.background_harvest,
            )
            for code, one in settings.subregions.items()
            if one.background_harvest > 0
        ),
        ("Crippling loss, w", f"{harvest.crippling_loss:g}", ranges.crippling_loss),
    ]
    lines += [(label, *[value] * len(species), _between(bounds)) for label, value, bounds in shared]
    return pd.DataFrame(lines, columns=["Parameter", *species, "Range in chapter 8"])


def trend_directions(trends: pd.DataFrame) -> str:
    """Which subregions' `trends` are drying, wetting or unclear."""
    is_clear = trends["p_value"] < 0.05
    groups = {
        "By this index, the climate has become significantly drier in": is_clear
        & (trends["trend"] < 0),
        "It has become significantly wetter in": is_clear & (trends["trend"] > 0),
        "No trend can be told from chance in": ~is_clear,
    }
    return " ".join(
        f"{words} {listing(trends.loc[rows, 'subregion'])}."
        for words, rows in groups.items()
        if rows.any()
    )


def missing_surveys(factors: pd.DataFrame) -> str:
    """Those of Prowse's surveys that are not among the `factors`."""
    lacking = []
    for region, used in _SURVEYS_USED.items():
        held = factors.loc[factors["region"].str.contains(region.split()[-1]), "year"]
        if years := sorted(set(used) - set(held)):
            lacking.append(f"{region} in {listing(years)}")
    if not lacking:
        return ""
    return (
        f"These surveys are missing from our table: {'; '.join(lacking)}. The published factors "
        "therefore cannot be recomputed, and the figure below has fewer points than Prowse’s."
    )


def leading_parameters(influence: pd.DataFrame, subregions: Collection[str]) -> str:
    """The three with most `influence` on each measure. Some are named for `subregions`."""
    sentences = []
    for metric, words in MEASURES.items():
        average = influence[influence["metric"] == metric].groupby("parameter")["influence"].mean()
        leaders = (
            f"{parameter_name(name, subregions)} ({number(share)}%)"
            for name, share in average.nlargest(3).items()
        )
        sentences.append(f"The {words.lower()} depends most on {listing(leaders)}.")
    return " ".join([*sentences, "These shares are averages over the species."])
