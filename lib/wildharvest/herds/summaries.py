"""What a fit says of a herd's parameters, classes and ratios."""

import numpy as np
import pandas as pd

from wildharvest.assessment.outlook import season_year
from wildharvest.assessment.scales import CONVERSION
from wildharvest.assessment.summaries import parameter_rows
from wildharvest.core.arrays import Floats
from wildharvest.core.posterior import interval
from wildharvest.core.risk import Z_95
from wildharvest.herds.bags import known_bags
from wildharvest.herds.herd import RATIOS
from wildharvest.herds.life import FEMALES, MALES, TIMINGS, YOUNG, LifeHistory
from wildharvest.herds.parameters import Vitals
from wildharvest.herds.posterior import HerdDraws
from wildharvest.inputs.classes import CLASSES

_DECIDING = ("adult_survival", "young_per_female", "density_curvature", CONVERSION)
_PRIOR_DRAWS = 2000
# The filter raises a class to fit its bag, so one that was too large shows as a kill short of all.
MOST_OF_A_CLASS = 0.8
RATIO_COLUMNS = ["ratio", "timing", "year", "median", "lower", "upper"]
RATIO_COLUMNS += ["observed", "observed_lower", "observed_upper"]


def _derived(p: Vitals, life: LifeHistory) -> dict[str, Floats]:
    return {
        "male_survival": p.survival[MALES],
        "young_survival": p.survival[YOUNG],
        "max_growth_rate": np.log(life.growth(p.births, p.survival)),
    }


def parameter_table(fit: HerdDraws) -> pd.DataFrame:
    """The `parameter_rows`, and the survival and the growth that follow from them."""
    prior, life = fit.problem.prior, fit.population.life
    unfitted = fit.problem.stream("prior").standard_normal((len(prior.free), _PRIOR_DRAWS))
    before = _derived(prior.parameters(unfitted), life)
    rows = [
        {"parameter": name, **interval(values)}
        | {f"prior_{end}": value for end, value in interval(before[name]).items()}
        for name, values in _derived(fit.parameters, life).items()
    ]
    return pd.DataFrame([*parameter_rows(fit, _DECIDING), *rows])


def state_table(fit: HerdDraws) -> pd.DataFrame:
    """As for any population. Each survey is scaled to the whole herd at the main count."""
    herd, record, p = fit.population, fit.problem.record, fit.parameters
    years, totals = list(herd.years), fit.hunted_abundance
    table = pd.DataFrame({"subregion": herd.region, "year": years, **interval(totals.T)}, years)
    given, scaled = {}, {}
    for series, (kind, survey) in enumerate(herd.surveys.items()):
        classes = fit.by_class(fit.states[herd.phase_of(kind) :: 3][: len(years)])
        swayed = (kind in herd.swayed_surveys) * np.outer(
            record.driver[: len(years)], p.driver_on_counts
        )
        found = classes[:, herd.classes_of(kind)].sum(axis=1) * np.exp(p.offsets[series] + swayed)
        given[kind] = survey.values[herd.region].reindex(years)
        scaled[kind] = given[kind] * np.median(totals / found, axis=1)
    table["count"], table["estimate"] = given.get("count", np.nan), scaled.pop("estimate", np.nan)
    table["scaled_count"] = scaled.pop("count", np.nan)
    table["other_surveys"] = pd.DataFrame(scaled, years).mean(axis=1).astype(float)
    return table.reset_index(drop=True)


def class_table(fit: HerdDraws, last_year: int = 0) -> pd.DataFrame:
    """subregion, year, class, median, lower and upper: animals at the count, projected too."""
    herd = fit.population
    years = range(herd.years[0], max(season_year(herd), last_year) + 1)
    classes = np.array([fit.by_class(fit.year_of(year)[herd.phase]) for year in years])
    index = pd.MultiIndex.from_product(
        [[herd.region], years, CLASSES],
        names=["subregion", "year", "class"],
    )
    limits = interval(np.moveaxis(classes, -1, 0))
    return pd.DataFrame({end: one.ravel() for end, one in limits.items()}, index).reset_index()


def ratio_table(fit: HerdDraws) -> pd.DataFrame:
    """Each ratio as a survey would find it, at each timing that has one, or else at the count's.

    The limits of what was observed are those of its sample alone.
    """
    herd, series, tables = fit.population, fit.problem.prior.series, []
    for name, above in zip(RATIOS, (YOUNG, MALES), strict=True):
        seen = herd.ratios[herd.ratios["ratio"] == name]
        bias = np.exp(fit.parameters.offsets[series.index(name)]) if name in series else 1
        for timing in sorted(set(seen["timing"]), key=TIMINGS.index) or [TIMINGS[herd.phase]]:
            classes = fit.by_class(fit.states[TIMINGS.index(timing) :: 3])
            years = fit.problem.record.years
            own = seen[seen["timing"] == timing].set_index("year").reindex(years)
            values = own["value"].to_numpy(float)
            spread = np.exp(Z_95 * np.sqrt(own["variance"].to_numpy(float)))
            columns = {"ratio": name, "timing": timing}
            fitted = interval((bias * classes[:, above] / classes[:, FEMALES]).T)
            observed = dict(
                zip(RATIO_COLUMNS[-3:], (values, values / spread, values * spread), strict=True)
            )
            dates = {"year": [herd.calendar_year(year, timing) for year in years]}
            tables.append(pd.DataFrame(columns | dates | fitted | observed))
    table = pd.concat(tables, ignore_index=True)
    return table.assign(subregion=herd.region)[["subregion", *RATIO_COLUMNS]]


def oversized_bags(fit: HerdDraws) -> pd.DataFrame:
    """season, class, take and abundance, for the bags that are nearly their whole class, or more."""
    herd, record = fit.population, fit.problem.record
    alive = np.median(fit.by_class(fit.states[2::3]), axis=-1)
    bags = known_bags(herd).reindex(record.years).to_numpy(float)
    rows = [
        (record.years[year] + herd.season_lag, CLASSES[own], bags[year, own], alive[year, own])
        for year, own in np.argwhere(bags * (1 + herd.unbagged) > MOST_OF_A_CLASS * alive)
    ]
    return pd.DataFrame(rows, columns=["season", "class", "take", "abundance"])
