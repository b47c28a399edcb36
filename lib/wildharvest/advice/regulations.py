"""From a bag limit and a season's length to the take: licences × active share × days × birds a day.

The model is fitted to total takes, and to the active share and the days hunted where they are known.
Parameters are arrays over draws, and seasons are columns (season, 1), so results are (season, draw).
"""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import betainc, betaincinv, expit, ndtr

from wildharvest.assessment import sampler
from wildharvest.assessment.fitting import MOVED, NARROWED
from wildharvest.assessment.settings import Regulations
from wildharvest.core.arrays import Floats, Value
from wildharvest.core.posterior import interval

TERMS = ("daily_bag", "season_days", "licence_holders", "abundance")
SEASON_COLUMNS = [*TERMS[:3], "take", "disrupted", "active_share", "days_per_hunter"]
OPTION_COLUMNS = [
    *TERMS[:3],
    "is_outside_seen",
    "median_take",
    "lower",
    "upper",
    "chance_over_quota",
]
FEWEST_SEASONS = 2
PRIOR_WEIGHT = 4  # the sum of the beta prior's two shapes
NOISE_SD = 0.5  # of the log of the noise's prior
_DRAWS = 2000
# The parts of a season's variance that come from who goes out, and for how many days.
_OF_HUNTERS = _OF_DAYS = 0.25


class Effort(NamedTuple):
    active_share: Floats  # of the licence holders
    days_power: Floats  # e: days hunted rise as this power of a long season's length
    days_scale: Floats  # c: the length from which that slowing shows
    birds_a_day: Floats  # what a hunter would take with no limit, at the usual abundance
    birds_power: Floats  # the elasticity of that to abundance
    evenness: Floats  # the negative binomial's size: small where a few days give most of the birds
    licence_factor: Floats  # 1, unless the number of licences is never known
    noise: Floats  # the SD of the log take

    def days_hunted(self, season_days: Value) -> Floats:
        """1 + c((1 + (S − 1) / c)^e − 1), which never passes the season's length S."""
        scale = self.days_scale
        return 1 + scale * ((1 + (season_days - 1) / scale) ** self.days_power - 1)

    def daily_take(self, limit: Value, relative_abundance: Value) -> Floats:
        """The mean of a negative binomial count that is cut off at the bag limit."""
        mean, size = self.birds_a_day * relative_abundance**self.birds_power, self.evenness
        limit, chance = np.ceil(limit), size / (size + mean)
        under = betainc(size + 1, np.maximum(limit - 1, 1), chance) * (limit > 1)
        return mean * under + limit * betainc(limit, size, 1 - chance)

    def take(self, limit: Value, days: Value, licences: Value, relative_abundance: Value) -> Floats:
        hunters = licences * self.licence_factor * self.active_share
        return hunters * self.days_hunted(days) * self.daily_take(limit, relative_abundance)


@dataclass(frozen=True)
class TakeModel:
    """Posterior draws. The elasticities and levels are those at the mean of the seasons fitted."""

    seasons: pd.DataFrame  # those fitted, with their gaps filled
    effort: Effort
    process_error: Floats  # a new season's, as a factor
    levels: Floats  # the log take, with that error
    elasticities: Floats  # (draw, term)
    prior_elasticities: Floats
    # A day's take is the slow part, and many packages share one.
    _daily: dict[tuple[float, float], Floats] = field(default_factory=dict, init=False, repr=False)

    @property
    def centres(self) -> Floats:
        return np.log(self.seasons[list(TERMS)].to_numpy(float)).mean(axis=0)

    def takes(self, planned: pd.DataFrame) -> Floats:
        """(planned season, draw). None is more than the law allows."""
        terms = planned[list(TERMS)].to_numpy(float)
        limit, days, licences, _ = terms.T[:, :, None]
        effort = self.effort
        pairs, usual = [(bag, birds) for bag, _, _, birds in terms], np.exp(self.centres[3])
        for bag, birds in set(pairs) - self._daily.keys():
            self._daily[bag, birds] = effort.daily_take(bag, birds / usual)
        daily = np.reshape([self._daily[pair] for pair in pairs], (len(pairs), len(self.levels)))
        hunters = licences * effort.licence_factor
        takes = (
            hunters * effort.active_share * effort.days_hunted(days) * daily * self.process_error
        )
        return np.minimum(takes, hunters * days * limit)


def usable_seasons(seasons: pd.DataFrame) -> pd.DataFrame:
    """Those that were open and not disrupted, and whose regulations and take are known."""
    seasons = seasons.reindex(columns=[*SEASON_COLUMNS, "abundance"]).astype(float)
    is_known = (seasons[["daily_bag", "season_days", "take"]] > 0).all(axis=1)
    return seasons[is_known & (seasons["disrupted"] != 1)]


def _filled(seasons: pd.DataFrame) -> pd.DataFrame:
    """A gap takes its term's median. A term that is never known is 1, and so has no effect."""
    terms = seasons[list(TERMS)].where(lambda values: values > 0)
    return terms.fillna(terms.median()).fillna(1).assign(take=seasons["take"])


def _prior(scores: Floats, typical: pd.Series, settings: Regulations, has_licences: bool) -> Effort:
    """From standard normal scores (parameter, draw). Every prior is our assumption."""
    share, days_power, scale, birds, birds_power, evenness, licences, noise = scores
    shapes = PRIOR_WEIGHT * settings.elasticity, PRIOR_WEIGHT * (1 - settings.elasticity)
    effort = Effort(
        active_share=expit(0.4 + 0.8 * share),
        days_power=betaincinv(*shapes, ndtr(days_power)),
        days_scale=np.exp(scale),
        birds_a_day=0.6 * typical["daily_bag"] * np.exp((1.5 if has_licences else 0.7) * birds),
        birds_power=betaincinv(*shapes, ndtr(birds_power)),
        evenness=4 * np.exp(evenness),
        licence_factor=np.ones_like(licences),
        noise=settings.take_noise * np.exp(NOISE_SD * noise),
    )
    if has_licences:
        return effort
    # The takes alone then say how many hunt, so that number is centred on what they imply.
    implied = typical["take"] / effort.take(typical["daily_bag"], typical["season_days"], 1.0, 1.0)
    return effort._replace(licence_factor=implied * np.exp(licences))


def _likelihood(effort: Effort, seen: dict[str, Floats]) -> Floats:
    """(value seen, draw). What is known of the effort is taken out of that season's total."""
    limit, days, licences, abundance = (seen[term] for term in TERMS)
    relative = abundance / np.exp(np.log(abundance).mean())
    rest = np.log(seen["take"] / effort.take(limit, days, licences, relative))
    left, gaps = np.ones((len(rest), 1)), []
    known: tuple[tuple[str, Floats, float], ...] = (
        ("active_share", effort.active_share, _OF_HUNTERS),
        ("days_per_hunter", effort.days_hunted(days), _OF_DAYS),
    )
    for name, expected, part in known:
        is_known = seen[name][:, 0] > 0
        gap = np.log(np.where(seen[name] > 0, seen[name], 1) / expected)
        gaps.append((gap[is_known], part))
        rest, left = rest - is_known[:, None] * gap, left - is_known[:, None] * part
    terms = [(gap, effort.noise**2 * part) for gap, part in gaps] + [(rest, effort.noise**2 * left)]
    return np.vstack([-(gap**2 / variance + np.log(variance)) / 2 for gap, variance in terms])


def _at_centre(effort: Effort, used: pd.DataFrame) -> tuple[Floats, Floats]:
    """The log take in a typical season, and its elasticities (draw, term)."""
    limit, days, licences, _ = np.exp(np.log(used[list(TERMS)]).mean())
    limit, step = max(round(limit), 1), 1.01
    level = np.log(effort.take(limit, days, licences, 1.0))
    changed = [
        (effort.take(limit + 1, days, licences, 1.0), 1 + 1 / limit),
        (effort.take(limit, days * step, licences, 1.0), step),
        (effort.take(limit, days, licences * step, 1.0), step),
        (effort.take(limit, days, licences, step), step),
    ]
    return level, np.column_stack([(np.log(take) - level) / np.log(by) for take, by in changed])


def fit_takes(
    seasons: pd.DataFrame, settings: Regulations, rng: np.random.Generator
) -> TakeModel | None:
    """`seasons` has `SEASON_COLUMNS` and abundance. None if too few of them can be used."""
    if len(usable := usable_seasons(seasons)) < FEWEST_SEASONS:
        return None
    used, has_licences = _filled(usable), bool(usable["licence_holders"].gt(0).any())
    typical = np.exp(np.log(used).mean())
    seen = {name: one.to_numpy(float)[:, None] for name, one in usable.assign(**used).items()}

    def likelihood(scores: Floats) -> Floats:
        with np.errstate(all="ignore"):
            terms = _likelihood(_prior(scores, typical, settings, has_licences), seen)
        return np.where(np.isfinite(terms), terms, -np.inf)

    mode = sampler.find_mode(likelihood, np.zeros(len(Effort._fields))).scores
    scores = sampler.sample(likelihood, mode, _DRAWS, rng).scores
    drawn, unfitted = (
        _prior(one, typical, settings, has_licences)
        for one in (scores, rng.standard_normal(scores.shape))
    )
    # Rounded, so that a page can hold the very same draws.
    effort = Effort(*map(_to_four_figures, drawn))
    error = _to_four_figures(rng.lognormal(0, effort.noise))
    level, elasticities = _at_centre(effort, used)
    return TakeModel(
        seasons=used,
        effort=effort,
        process_error=error,
        levels=(level + np.log(error)).round(3),
        elasticities=elasticities.round(3),
        prior_elasticities=_at_centre(unfitted, used)[1],
    )


def _to_four_figures(values: Floats) -> Floats:
    return np.array([float(f"{value:.4g}") for value in values])


def elasticity_table(model: TakeModel | None) -> pd.DataFrame:
    """Each term's median (`estimate`) and interval, and whether the `seasons` informed it.

    The take is in proportion to the licences by assumption.
    """
    columns = ["term", "estimate", "lower", "upper", "is_informed", "centre", "seasons"]
    if model is None:
        return pd.DataFrame(columns=columns)
    draws, prior = model.elasticities, model.prior_elasticities
    mean, sd = prior.mean(axis=0), prior.std(axis=0)
    is_informed = (draws.std(axis=0) < NARROWED * sd) | (
        abs(draws.mean(axis=0) - mean) > MOVED * sd
    )
    values = [
        TERMS,
        *interval(draws).values(),
        is_informed & (draws.std(axis=0) > 0),
        model.centres,
    ]
    return pd.DataFrame(dict(zip(columns, [*values, len(model.seasons)], strict=True)))


def draws_table(model: TakeModel | None) -> pd.DataFrame:
    """A row for each draw: the level, each term's elasticity, the parameters, and a season's error."""
    if model is None:
        return pd.DataFrame(columns=["level", *TERMS, *Effort._fields, "luck"])
    table = pd.DataFrame(model.elasticities, columns=TERMS)
    effort = model.effort._asdict()
    return table.assign(level=model.levels, **effort, luck=model.process_error)[
        ["level", *TERMS, *effort, "luck"]
    ]


def packages(model: TakeModel, seasons: pd.DataFrame, settings: Regulations) -> pd.DataFrame:
    """daily_bag, season_days, the latest licence_holders, and `is_outside_seen`: those fitted.

    Unless the settings list them, they are spread up to the highest in any of the `seasons`.
    """
    seen, most = model.seasons, seasons.max()
    known = seasons["licence_holders"].where(lambda values: values > 0).dropna()
    is_fitted = usable_seasons(seasons)["licence_holders"].gt(0).any()
    licences = known.iloc[-1] if is_fitted else 1.0
    bags: Any = settings.daily_bags or np.linspace(1, most["daily_bag"], 10)
    days: Any = settings.season_days or most["season_days"] * np.array([1, 2, 4, 6, 8, 10, 12]) / 12
    # The strictest season on record is among them, unless the settings say otherwise.
    bags = np.append(bags, [] if settings.daily_bags else seen["daily_bag"].min())
    days = np.append(days, [] if settings.season_days else seen["season_days"].min())
    levels = [np.unique(np.ceil(np.round(one, 6)).astype(int)) for one in (bags, days)]
    table = pd.MultiIndex.from_product(levels, names=TERMS[:2]).to_frame(index=False)
    inside = [table[term].between(seen[term].min(), seen[term].max()) for term in TERMS[:2]]
    return table.assign(licence_holders=licences, is_outside_seen=~(inside[0] & inside[1]))


def judge(model: TakeModel, planned: pd.DataFrame, abundance: float, quota: float) -> pd.DataFrame:
    """The planned packages, with median_take, its lower and upper, and chance_over_quota."""
    takes = model.takes(planned.assign(abundance=abundance))
    found = interval(takes.T)
    return planned.assign(
        median_take=found.pop("median"), **found, chance_over_quota=(takes > quota).mean(axis=1)
    )


def most_liberal(options: pd.DataFrame, tolerance: float) -> pd.Series | None:
    """The package with the largest median take, of those within the tolerance and the record."""
    is_outside = options.get("is_outside_seen", 0 * options["median_take"]).astype(bool)
    allowed = options[(options["chance_over_quota"] <= tolerance) & ~is_outside]
    return allowed.loc[allowed["median_take"].idxmax()] if len(allowed) else None


def longest_seasons(
    model: TakeModel, tried: pd.DataFrame, abundance: float, quota: float, settings: Regulations
) -> pd.DataFrame:
    """For each bag limit of those `tried`, the longest season within the tolerance, if there is one."""
    days = np.array(sorted(settings.season_days or range(1, tried["season_days"].max() + 1)))
    planned = tried.drop_duplicates("daily_bag")[["daily_bag", "licence_holders"]]
    within, beyond = np.full(len(planned), -1), np.full(len(planned), len(days))
    while (is_open := beyond - within > 1).any():
        middle = np.clip((within + beyond) // 2, 0, len(days) - 1)
        takes = model.takes(planned.assign(season_days=days[middle], abundance=abundance))
        fits = (takes > quota).mean(axis=1) <= settings.tolerance
        within, beyond = (
            np.where(is_open & fits, middle, within),
            np.where(is_open & ~fits, middle, beyond),
        )
    planned = planned.assign(season_days=days[within])[within >= 0]
    if planned.empty:
        return pd.DataFrame(columns=OPTION_COLUMNS)
    seen = model.seasons
    inside = [planned[term].between(seen[term].min(), seen[term].max()) for term in TERMS[:2]]
    planned = planned.assign(is_outside_seen=~(inside[0] & inside[1]))
    return judge(model, planned, abundance, quota)[OPTION_COLUMNS].reset_index(drop=True)
