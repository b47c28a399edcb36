"""A population's yearly counts, covariates and harvests, as the Gompertz models take them.

The sampled fit (`gompertz`) and the rolling forecasts (`skill`) share these series, the priors, and
the way that a harvest comes off. Nothing here needs JAX.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from wildharvest.core.arrays import Counts, Floats, Value
from wildharvest.core.posterior import normal_nodes
from wildharvest.ducks.settings import DuckSettings
from wildharvest.ducks.tables import MIN_YEARS
from wildharvest.errors import InputError
from wildharvest.state_space.tables import StateSpace

ISSUES = ("October", "July")  # a forecast is issued before, or after, its covariates are known
MIN_SIGHTINGS = 5  # years in which a bird was seen
LEVEL_PRIOR = (8.0, 4.0)  # mean and SD of the usual log count: about 1 to 8 million birds
PERSISTENCE_PRIOR = (3.0, 2.0)  # a beta distribution, stretched over -1 to 1
EFFECT_PRIOR_SD = 0.5  # log abundance for one SD of a covariate
MOST_TAKEN = 0.9  # of a population, whatever the quota and however small a forecast makes it
_NODES, _CHANCES = normal_nodes(9)


@dataclass(frozen=True)
class Priors:
    """Lognormal priors of the two errors: their medians, and the SD of their logarithms."""

    process_sd: float
    observation_sd: float
    spread: float

    @classmethod
    def of(cls, settings: StateSpace) -> "Priors":
        return cls(settings.process_sd, settings.observation_sd, settings.prior_spread)

    def tilted(self, factor: float) -> "Priors":
        """`factor` times the counting error, and that much less process error."""
        return Priors(self.process_sd / factor, self.observation_sd * factor, self.spread)


@dataclass(frozen=True)
class Series:
    """Consecutive years of one population. A year with no survey has a count of NaN.

    `climate` is indexed by year, with a standardised covariate in each column, and may run beyond
    the counts. `survey_variance` is the known part of the counting error, on the log scale.
    `harvest` is the birds killed in the year before each survey, in the units of the counts, and
    `next_harvest` is those killed between the last survey and the next.
    """

    years: Counts
    counts: Floats
    climate: pd.DataFrame
    survey_variance: Floats
    harvest: Floats
    next_harvest: float = 0.0

    def __post_init__(self) -> None:
        arrays = (self.counts, self.survey_variance, self.harvest)
        if any(len(a) != len(self.years) for a in arrays) or (np.diff(self.years) != 1).any():
            raise InputError(
                "A series needs one value for each consecutive year. Give a gap as NaN."
            )
        values = np.concatenate([self.counts[self.is_counted], *arrays[1:]])
        if not (np.isfinite(values) & (values >= 0)).all():
            raise InputError("Counts, survey variances and harvests must be finite and 0 or more.")
        if reason := _too_short(self.counts):
            raise InputError(f"The series cannot be fitted: {reason}. Add more years.")

    @property
    def is_counted(self) -> np.ndarray:
        return ~np.isnan(self.counts)

    @property
    def has_zeros(self) -> bool:
        return bool((self.counts == 0).any())

    @property
    def covariates(self) -> Floats:
        """(year, covariate). A value that is not known is taken as average."""
        # An index of its own: in pandas 2, threads that share one can find false duplicates in it.
        climate = self.climate.set_axis(self.climate.index.to_numpy())
        return climate.reindex(self.years).fillna(0.0).to_numpy(float)

    def harvest_before(self, year: int) -> float:
        """The kill before the survey of a `year`, which may be the one after the last."""
        return float(np.append(self.harvest, self.next_harvest)[year - self.years[0]])

    def using(self, names: Sequence[str]) -> "Series":
        return replace(self, climate=self.climate[list(names)])

    def knows(self, year: int) -> bool:
        values = self.climate.to_numpy(float)[self.climate.index.to_numpy() == year]
        return bool(np.count_nonzero(~np.isnan(values)) == self.climate.shape[1])

    def weather(self, year: int, issued: str, size: int, rng: np.random.Generator) -> Floats:
        """A year's covariates, (size, covariate), as a forecaster has them when it is `issued`.

        In July they are known. In the October before, they are drawn from earlier years.
        """
        values, years = self.climate.to_numpy(float), self.climate.index.to_numpy()
        history = values[(years < year) & ~np.isnan(values).any(axis=1)]
        if issued == "July" and self.knows(year):
            history = values[years == year] if values.size else np.zeros((1, 0))
        elif not len(history):
            history = np.zeros((1, self.climate.shape[1]))
        return history[(rng.random(size) * len(history)).astype(int)]


def _too_short(counts: Floats) -> str:
    if (counted := int((~np.isnan(counts)).sum())) < MIN_YEARS:
        return f"it has {counted} of the {MIN_YEARS} complete surveys needed"
    if (seen := int((counts > 0).sum())) < MIN_SIGHTINGS:
        return f"birds were seen in {seen} of the {MIN_SIGHTINGS} years needed"
    return ""


def summed_counts(counts: pd.DataFrame, subregions: Sequence[str]) -> pd.DataFrame:
    """Year by species. A year is blank if it lacks a subregion that the species has in others."""
    rows = counts[counts["subregion"].isin(subregions)].dropna(subset="count")
    if rows.empty:
        return pd.DataFrame()
    yearly = rows.groupby(["year", "species"])["count"]
    is_whole = yearly.size().unstack().eq(rows.groupby("species")["subregion"].nunique())
    totals = yearly.sum().unstack().where(is_whole).astype(float)
    return totals.reindex(pd.RangeIndex(rows["year"].min(), rows["year"].max() + 1, name="year"))


def build_series(
    totals: pd.DataFrame,
    climate: pd.DataFrame,
    errors: pd.DataFrame | None = None,
    *,
    at_least_one: bool = False,
) -> tuple[dict[str, Series], dict[str, str]]:
    """The series of each species that can be fitted, and the reason for each that cannot.

    Args:
        totals: Birds counted, indexed by year, with a column for each species.
        climate: Covariates in any units, indexed by year. They are standardised here.
        errors: `species`, `year` and `standard_error`, in birds counted.
        at_least_one: Whether to refuse if no species can be fitted.
    """
    reasons = {str(name): _too_short(totals[name].to_numpy(float)) for name in totals}
    refused = {name: reason for name, reason in reasons.items() if reason}
    if len(refused) == len(reasons):
        if at_least_one:
            why = "".join(f" {name}: {reason}." for name, reason in refused.items())
            raise InputError(f"eaws_counts: no species can be fitted.{why} Add more years.")
        return {}, refused
    # Only years before the first scored forecast set the scale, so that none sees its future.
    early = climate[climate.index < totals.index[0] + MIN_YEARS]
    scale = early.std().where(early.std() > 0)
    standard = (climate - early.mean().fillna(climate.mean())) / scale.fillna(climate.std())
    series = {}
    for name in (name for name in reasons if name not in refused):
        counts = totals[name].to_numpy(float)
        error = np.zeros(len(counts))
        if errors is not None:
            own = errors[errors["species"] == name].set_index("year")["standard_error"]
            error = own.astype(float).reindex(totals.index).fillna(0.0).to_numpy()
        cv = np.divide(error, counts, out=np.zeros(len(counts)), where=counts > 0)
        years = totals.index.to_numpy(np.int64)
        series[name] = Series(years, counts, standard, np.log1p(cv**2), np.zeros(len(counts)))
    return series, refused


def observe(state: Floats, variance: Floats, as_count: bool, rng: np.random.Generator) -> Floats:
    """Surveys of log abundances: negative binomial if `as_count`, and otherwise lognormal."""
    state, variance = np.broadcast_arrays(state, variance)
    if not as_count:
        return np.exp(rng.normal(state, np.sqrt(variance)))
    expected = np.exp(state) * rng.gamma(1 / variance, variance)
    return np.asarray(rng.poisson(np.minimum(expected, 1e15)), float)


def after_harvest(log_abundance: Floats, harvest: Value) -> Floats:
    """The `log_abundance` that is left when the `harvest`, in the same units, is taken."""
    return log_abundance + np.log1p(-np.minimum(harvest * np.exp(-log_abundance), MOST_TAKEN))


def harvest_normal(mean: Floats, variance: Floats, harvest: float) -> tuple[Floats, Floats, Floats]:
    """`after_harvest` of a normal `mean` and `variance`: the new two, and the slope of new on old."""
    offsets = np.sqrt(variance) * _NODES[:, None]
    left = after_harvest(mean + offsets, harvest)
    centre = _CHANCES @ left
    return centre, _CHANCES @ (left - centre) ** 2, _CHANCES @ (left * offsets) / variance


def index_harvests(
    harvests: pd.DataFrame,
    counts: pd.DataFrame,
    factors: pd.DataFrame,
    settings: DuckSettings,
    subregions: Sequence[str],
) -> tuple[dict[str, pd.Series], list[str]]:
    """Each species' kill in the `subregions`, in units of their summed `counts`; and notes.

    `harvests` holds birds bagged, in the hunted subregion where it names none. The kill adds their
    crippling loss. Birds are the index times the correction `factors`, over the survey's coverage.
    A series is indexed by the year of the survey after the kill.
    """
    coverage = {code: one.coverage for code, one in settings.subregions.items()}
    rows = harvests.dropna(subset="harvest")
    rows = rows.assign(
        region=rows["region"].replace("", settings.harvest.subregion),
        harvest=rows["harvest"] * (1 + settings.harvest.crippling_loss),
    )
    counted = counts[counts["subregion"].isin(subregions)].astype({"count": float})
    usual = counted.groupby(["species", "subregion"])["count"].mean().reset_index().merge(factors)
    usual["birds"] = usual["count"] * usual["correction_factor"] / usual["subregion"].map(coverage)
    sums = usual.groupby("species")[["count", "birds"]].sum().query("birds > 0")
    found, notes = {}, []
    for name, own in rows[rows["region"].isin(subregions)].groupby("species"):
        if name not in sums.index:
            notes.append(f"The harvest of {name} is not used: it has no correction factor here.")
            continue
        wide = own.pivot_table("harvest", "year", "region", "sum").astype(float)
        seasons = pd.RangeIndex(counted["year"].min(), counted["year"].max() + 1)
        if unknown := int(wide.reindex(seasons[:-1]).isna().any(axis=1).sum()):
            notes.append(
                f"The harvest of {name} is unknown in {unknown} seasons, which get the mean of "
                "the others."
            )
        birds = wide.reindex(seasons).fillna(wide.mean()).sum(axis=1)
        found[str(name)] = birds.set_axis(seasons + 1) * sums["count"][name] / sums["birds"][name]
    return found, notes


def with_harvests(
    series: Mapping[str, Series], harvests: Mapping[str, pd.Series]
) -> dict[str, Series]:
    """The `series`, each with its own of the `harvests` from `index_harvests`, if it has one."""
    hunted = dict(series)
    for name in series.keys() & harvests.keys():
        years = series[name].years
        kill = harvests[name].reindex([*years, years[-1] + 1]).fillna(0).to_numpy(float)
        hunted[name] = replace(series[name], harvest=kill[:-1], next_harvest=kill[-1])
    return hunted


def simulate_series(
    truth: Mapping[str, float],
    years: int,
    rng: np.random.Generator,
    *,
    highest_rate: float = 0.3,
    as_count: bool = False,
) -> Series:
    """A hunted population that follows the model, with a `truth` for each parameter and for SPEI.

    Each year's kill is a random share, up to `highest_rate`, of the count before it.
    """
    level, persistence = truth["level"], truth["persistence"]
    spei, variance = rng.normal(size=years), np.array(truth["observation_sd"] ** 2)
    state = rng.normal(level, truth["process_sd"] / np.sqrt(1 - persistence**2))
    counts, harvest = np.zeros(years), np.zeros(years)
    for t in range(years):
        expected = level + persistence * (state - level) + truth["SPEI"] * spei[t]
        birds = np.exp(rng.normal(expected, truth["process_sd"]))
        if t:
            harvest[t] = min(rng.uniform(0, highest_rate) * counts[t - 1], MOST_TAKEN * birds)
        state = np.log(birds - harvest[t])
        counts[t] = observe(np.array(state), variance, as_count, rng)
    return Series(np.arange(years), counts, pd.DataFrame({"SPEI": spei}), np.zeros(years), harvest)
