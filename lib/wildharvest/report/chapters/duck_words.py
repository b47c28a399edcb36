"""Sentences about the published duck model: its fits, scenarios and sensitivity."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

import pandas as pd

from wildharvest.core.words import counted, each, listing, number, percent, span, whole
from wildharvest.ducks.scenarios import means
from wildharvest.ducks.settings import DuckSettings, Harvest, Sensitivity, Simulation
from wildharvest.study.provenance import counts_limit

OURS = "Simulated by us on the published model; not our advice."
MEASURES = {"mean_pct_k": "Mean", "min_pct_k": "Minimum"}
_SURVEYS_USED = {"Victoria": range(2020, 2023), "the Riverina": range(2017, 2023)}


def change(share: float) -> str:
    """A signed `share`, in whole per cent."""
    return number(100 * share) + "%"


def parameter_name(
    parameter: str, subregions: Collection[str], names: Mapping[str, str] | None = None
) -> str:
    """A `parameter` in words. A code of the `subregions` that ends it stays, unless it has `names`."""
    code = next((code for code in subregions if parameter.endswith(f"_{code}")), "")
    place = f"in {names[code]}" if names and code else code
    return f"{parameter.removesuffix(code).replace('_', ' ')}{place}"


def _between(bounds: Sequence[float]) -> str:
    return f"{bounds[0]:g} to {bounds[1]:g}"


def parameter_table(
    settings: DuckSettings, curves: pd.DataFrame, names: Mapping[str, str] | None = None
) -> pd.DataFrame:
    """Prowse's Table 2 as text, from the `settings` and the capacity `curves`.

    Subregions go by their codes, unless they have `names`.
    """
    names = names or {code: code for code in settings.subregions}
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
        extent = f"{_between(ranges.correction_factor_multiple)} × {names[harvest.subregion]}’s"
        factors = (number(factor, 1) for factor in rows["correction_factor"])
        lines.append((f"Correction factor, {names[str(code)]}", *factors, extent))
    shared = [
        (
            f"Tested harvest, {names[harvest.subregion]}",
            span(harvest.rates, "{:g}".format),
            ranges.harvest_rate,
        ),
        *(
            (
                f"Background harvest, {names[code]}",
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


def leading_parameters(
    influence: pd.DataFrame, subregions: Collection[str], names: Mapping[str, str] | None = None
) -> str:
    """The three with most `influence` on each measure. Some are named for `subregions`."""
    sentences = []
    for metric, words in MEASURES.items():
        average = influence[influence["metric"] == metric].groupby("parameter")["influence"].mean()
        leaders = (
            f"{parameter_name(name, subregions, names)} ({number(share)}%)"
            for name, share in average.nlargest(3).items()
        )
        sentences.append(f"The {words.lower()} population depends most on {listing(leaders)}.")
    return " ".join(
        [*sentences, "Each figure is a share of all the influence, averaged over the species."]
    )


def extreme_years(annual: pd.DataFrame, subregions: Mapping[Any, Any]) -> Iterator[str]:
    """The driest and wettest years, and how closely the subregions move together."""
    wide = annual.pivot(index="year", columns="subregion", values="spei")[list(subregions)]
    together = [r for (one, other), r in wide.corr().stack().items() if one < other]
    yield f"The driest year was {each(wide.idxmin())}. The wettest was {each(wide.idxmax())}."
    if together:
        yield (
            f"Correlations between subregions are {span(together, lambda r: number(r, 2))}. The "
            "higher they are, the less a duck gains by leaving a drought. The simulation keeps "
            "them, by giving all subregions the same historical years."
        )


def years_used(rows: pd.DataFrame, dropping: Sequence[str]) -> Iterator[str]:
    """Which surveys the fits use, and how zeros are treated."""
    yield (
        f"The fits use the surveys of {span(rows['year'], str)}, with "
        f"{span(rows.groupby(['species', 'subregion']).size())} years in each. "
        + (
            f"For {listing(dropping)} a zero is treated as missing, as Prowse treats outlying "
            "zeros."
            if dropping
            else "Zeros are kept."
        )
    )


def counts_unused(counts: pd.DataFrame, late: pd.Series, annual: pd.DataFrame) -> Iterator[str]:
    """What is wrong with the counts, and which are too late to use."""
    yield counts_limit(counts)
    if len(late):
        yield (
            f"The counts of {span(late, str)} are not used, because the drought index ends with "
            f"{annual['year'].max()}."
        )


def drought_response(wet: pd.DataFrame, slopes: pd.DataFrame, negative: str) -> Iterator[str]:
    """How many series follow drought, and how strongly."""
    where = [
        f"{name} ({listing(g['subregion'])})" for name, g in wet.groupby("species", sort=False)
    ]
    yield (
        f"There are {len(slopes)} series of counts, each of one species in one subregion. Counts "
        f"rise significantly after wet years in {len(wet)} of them"
        + (f": {listing(where)}. " if where else ". ")
        + f"They fall significantly in {(slopes['kind'] == negative).sum() or 'none'}. "
        "Across all series, a year that is wetter by half a unit of the drought index (SPEI) "
        "multiplies the count by "
        f"{span(10 ** (slopes['estimate'] / 2), lambda factor: number(factor, 1))}."
    )


def curves_checked(parameters: pd.DataFrame, estimates: pd.DataFrame) -> Iterator[str]:
    """Which curves are flat, and whether they span the estimates."""
    refitted = [
        f"{row.species} in {row.subregion}" for row in parameters.itertuples() if row.refitted
    ]
    inside = estimates["estimate"].between(estimates["lowest"], estimates["highest"])
    if refitted:
        yield (
            f"The counts of {listing(refitted)} tended to fall after wet years, so capacity there "
            "is held constant."
        )
    else:
        yield "No series of counts tended to fall after wet years."
    if len(estimates):
        yield (
            f"Of {counted(len(estimates), 'survey estimate')}, {inside.sum()} lie within the "
            "capacities that the years on record give. This is a weak check, since the "
            "correction factors come in part from those same estimates."
        )


def collapses(last: pd.DataFrame, harvest: Harvest, place: str) -> Iterator[str]:
    """The harvest rates that end a sealed population."""
    collapsed = last.loc["no_dispersal", harvest.subregion].lt(1)
    lowest_fatal = collapsed.idxmax()[collapsed.any()]
    if len(lowest_fatal):
        yield (
            f"Without immigrants, {place}’s population ends below 1% of capacity once the harvest "
            f"reaches {each(lowest_fatal, percent)}."
        )
    else:
        yield f"Even without immigrants, no rate tried takes {place} below 1% of capacity."


def largest_harvest(
    summary: pd.DataFrame,
    tested: str,
    bags: Mapping[Any, Any],
    best: pd.DataFrame,
    harvest: Harvest,
    largest: str,
) -> Iterator[str]:
    """Where the harvest peaks, counted both ways."""
    of_census, of_survivors = (means(summary, "dispersal", tested, metric) for metric in bags)
    at_edge = best.index[best["largest_harvest_rate"] == harvest.rates[-1]]
    yield (
        f"The harvest is largest at {largest}. "
        + (
            f"For {listing(at_edge)} that is the highest rate tried, so the true peak may lie "
            "beyond. "
            if len(at_edge)
            else ""
        )
        + "Counted as a share of the census, the harvest is "
        f"{span((of_census / of_survivors).stack(), lambda ratio: number(ratio, 1))} times as "
        "large as when it is counted after natural deaths."
    )


def best_rates(passing: pd.DataFrame, failing: pd.Index) -> Iterator[str]:
    """The best rates, and the species that have none."""
    if len(passing):
        yield (
            "By Prowse’s test, the rate with the largest harvest that keeps the population above "
            f"the threshold is {each(passing['best_rate'], percent)}. These rates assume a perfect "
            "count, and are not our advice."
        )
    if len(failing):
        yield f"No rate tried keeps {listing(failing)} above the threshold."


def threshold_limits(passing: pd.DataFrame) -> Iterator[str]:
    """Why a pass of the threshold is weak."""
    yield (
        "The threshold is arbitrary, as Prowse says, and the test is of an average. It also "
        "assumes a perfect count, and a quota that is taken exactly."
    )
    if len(passing):
        yield (
            f"At the best rate, {span(passing['share_below_threshold'], whole)} of replicates "
            "still fall below the threshold at some time."
        )


def enough_replicates(
    margins: pd.DataFrame, simulation: Simulation, errors: float
) -> Iterator[str]:
    """Whether Monte Carlo error could change a choice of rate."""
    narrowest = margins.set_index("species")[["lead_z", "threshold_z"]].min(axis=1)
    unsettled = narrowest.index[narrowest < 3]
    yield (
        f"With {simulation.replicates:,} replicates, the populations in this chapter have a standard "
        f"error of at most {number(errors, 2)}% of capacity. "
        + (
            f"For {listing(unsettled)} the choice of rate is within three standard errors of "
            "changing, so more replicates are needed to settle it."
            if len(unsettled)
            else f"The closest choice is {number(narrowest.min(), 1)} standard errors from "
            "changing, so that is enough. Doubt about the parameters is another matter, taken up "
            "in chapter 8."
        )
    )


def drying(
    simulation: Simulation, final: str, annual: pd.DataFrame, has_published: bool
) -> Iterator[str]:
    """How far the trends shift the index."""
    yield (
        f"By year {simulation.years}, the estimated trends have shifted SPEI by {final}. For "
        f"scale, the standard deviation of annual SPEI is {number(annual['spei'].std(), 2)}."
    )
    if not has_published:
        yield "Not every subregion has a published trend, so those are not run."


def climate_verdict(effects: pd.DataFrame) -> Iterator[str]:
    """Whether drying moves a best rate, and what that test misses."""
    moved = effects.groupby("species", sort=False)["best_rate"].nunique(dropna=False).gt(1)
    if moved.any():
        yield (
            "By Prowse’s test, the best rate depends on the climate for "
            f"{listing(moved.index[moved])}."
        )
    else:
        yield "By Prowse’s test, no species’ best rate changes with the climate."
    yield (
        "That test is a weak guard against drying. Its threshold is a share of capacity, so it "
        "sinks as the habitat does. The change in the minimum number of birds, which it does not "
        f"see, is {span(effects.loc[effects['trend'] != 'none', 'minimum_change'], change)}."
    )


def emulator_skill(skill: pd.DataFrame, method: Sensitivity) -> Iterator[str]:
    """How well the trees predict."""
    capped = (skill["trees"] >= method.max_trees).sum()
    yield (
        f"The trees explain {span(100 * skill['r_squared'])} per cent of the variation in "
        "simulations that they had not seen. A dummy parameter, which does nothing, shows what "
        f"chance can earn. Its influence is at most {number(skill['dummy_influence'].max(), 2)}%, "
        "so an influence of that size means nothing."
        + (f" {capped} of the fits were still improving at the limit on trees." if capped else "")
    )
