"""The season as a whole: its total and its regulations, beside other assumptions and past seasons."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from wildharvest.advice import mixed_bag, rates, regulations
from wildharvest.advice.control_rule import sustaining_rule
from wildharvest.advice.mixed_bag import Bag
from wildharvest.advice.quotas import TOTAL, Adviser, Quota, quota_table
from wildharvest.advice.robustness import Exposure
from wildharvest.advice.targets import whole_animals
from wildharvest.assessment.fitting import Fit
from wildharvest.assessment.inputs import AssessmentInputs
from wildharvest.assessment.objective import SUSTAIN, YIELD
from wildharvest.core.arrays import apportion, cached_property
from wildharvest.core.streams import stream
from wildharvest.core.words import percent, step_of

BASELINE = "As fitted"
REAL_COLUMNS = ["species", "season", "take", "is_take_reported", "abundance", "is_surveyed"]
REAL_COLUMNS += ["share_taken", "advised_take", "times_advised"]

_TAKE_COLUMNS = ["species", "vulnerability", "basis", "usual_share", "share", "expected_take"]
_TAKE_COLUMNS += ["quota", "safe_part", "chance_over_quota"]


@dataclass(frozen=True, eq=False)
class Hunters:
    """What past seasons say of what hunters take. `fits` are those that have converged."""

    hunt: AssessmentInputs
    fits: Mapping[str, Fit]

    @cached_property
    def _years(self) -> pd.DataFrame:
        tables = {name: fit.yearly_abundance() for name, fit in self.fits.items()}
        return pd.concat(tables, axis=1).sort_index().swaplevel(axis=1)

    @property
    def abundance(self) -> pd.DataFrame:
        """(year, species)."""
        return self._years["abundance"]

    @property
    def is_surveyed(self) -> pd.DataFrame:
        return self._years["is_surveyed"].eq(True)

    @cached_property
    def vulnerability(self) -> pd.DataFrame:
        hunt = self.hunt
        return mixed_bag.vulnerabilities(
            hunt.shares, self.abundance, self.is_surveyed, hunt.settings
        )

    @property
    def weights(self) -> pd.Series:
        """How much each species adds to the abundance that hunters meet."""
        return self.vulnerability["mean"] if len(self.fits) > 1 else pd.Series(1.0, list(self.fits))

    @cached_property
    def seasons(self) -> pd.DataFrame:
        seasons = self.hunt.seasons.reindex(columns=regulations.SEASON_COLUMNS).astype(float)
        total = (self.abundance * self.weights).sum(axis=1, skipna=False)
        return seasons.assign(abundance=total.reindex(seasons.index))

    @property
    def has_regulations(self) -> bool:
        """Whether any bag limit is on record. If none is, the advice says nothing of them."""
        return bool(self.seasons["daily_bag"].notna().any())

    @cached_property
    def take_model(self) -> regulations.TakeModel | None:
        if not (self.hunt.has_scale and self.fits):
            return None
        rng = stream(self.hunt.seed, "regulations")
        return regulations.fit_takes(self.seasons, self.hunt.settings.regulations, rng)

    @property
    def elasticities(self) -> pd.DataFrame:
        return regulations.elasticity_table(self.take_model)

    @cached_property
    def packages(self) -> pd.DataFrame:
        assert self.take_model is not None
        return regulations.packages(self.take_model, self.seasons, self.hunt.settings.regulations)


@dataclass(frozen=True, eq=False)
class Season:
    """A modelled species that has no quota here counts as other game, at its usual level."""

    hunters: Hunters
    quotas: Sequence[Quota]
    exposures: Mapping[str, Exposure] = field(default_factory=dict)  # of the open species of a mix

    @property
    def has_total(self) -> bool:
        """If not, the tables have no rows, and the summary no values."""
        return self.hunters.hunt.has_scale and len(self.quotas) > 0

    @cached_property
    def safe_parts(self) -> dict[str, float]:
        tolerance = self.hunters.hunt.policy.risk_tolerance
        found = {name: one.safe_part(tolerance) for name, one in self.exposures.items()}
        return {one.species: found.get(one.species, 1.0) for one in self.quotas}

    @property
    def limits(self) -> dict[str, int]:
        """The most that hunters may be expected to take of each species."""
        parts = self.safe_parts
        return {q.species: whole_animals((q.quota or 0) * parts[q.species]) for q in self.quotas}

    @property
    def estimates(self) -> dict[str, float]:
        return {one.species: one.estimate for one in self.quotas}

    @property
    def unprotected(self) -> list[str]:
        return [name for name in self.hunters.hunt.populations if name not in self.limits]

    @cached_property
    def bag(self) -> Bag:
        shares = mixed_bag.expected_shares(self.hunters.vulnerability, self.estimates)
        return mixed_bag.largest_bag(shares, self.limits)

    @property
    def total_error(self) -> float:
        """The total's Monte Carlo error, which is the limiting species' in proportion."""
        (one,) = (one for one in self.quotas if one.species == self.bag.limiting_species)
        return self.bag.total_quota * one.quota_mc_error / one.quota if one.quota else 0.0

    def rounded_takes(self) -> dict[str, int]:
        """Each species' expected take, and other game's under "". They add to the rounded total.

        The limiting species' is rounded as a quota is, so that it never seems to pass its own.
        """
        total, shares, name = self.bag.total_quota, self.bag.shares, self.bag.limiting_species
        coarse = step_of(min(self.total_error, total))
        own = self.limits[name] if total else 0
        fine = step_of(min(self.total_error * own / (total or 1), own))
        steps = round(total / coarse) * coarse // fine
        limiting = min(round(own / fine), steps)
        others = pd.concat([shares.drop(name), pd.Series({"": max(1 - shares.sum(), 0)})])
        parts = dict(zip(others.index, apportion(steps - limiting, others.to_numpy()), strict=True))
        return {one: fine * parts.get(one, limiting) for one in [*shares.index, ""]}

    @cached_property
    def closures(self) -> tuple[Bag, Bag] | None:
        """With the limiting species closed: within every quota, and within the others' alone."""
        if len(self.quotas) < 2:
            return None
        closed, settings = self.bag.limiting_species, self.hunters.hunt.settings.regulations
        shares = mixed_bag.with_closure(self.bag.shares, closed, settings.mistaken_shots)
        others = {name: limit for name, limit in self.limits.items() if name != closed}
        return mixed_bag.largest_bag(shares, self.limits), mixed_bag.largest_bag(shares, others)

    @cached_property
    def takes(self) -> pd.DataFrame:
        """Each species' part of the total."""
        if not self.has_total:
            return pd.DataFrame(columns=_TAKE_COLUMNS)
        table, rng = self.hunters.vulnerability, stream(self.hunters.hunt.seed, "bag")
        quotas = {one.species: one.quota or 0 for one in self.quotas}
        chances = mixed_bag.chances_over(table, self.bag, quotas, rng)
        takes, shares = self.bag.expected_take, self.bag.shares
        rows = [
            (
                name,
                *table.loc[name, ["mean", "basis", "usual_share"]],
                shares[name],
                takes[name],
                quota,
                self.safe_parts[name],
                chances[name],
            )
            for name, quota in quotas.items()
        ]
        return pd.DataFrame(rows, columns=_TAKE_COLUMNS)

    @cached_property
    def options(self) -> pd.DataFrame:
        """The rows of `regulations.judge`; none if there are too few seasons to fit."""
        if not self.has_total or (model := self.hunters.take_model) is None:
            return pd.DataFrame(columns=regulations.OPTION_COLUMNS)
        return regulations.judge(model, self.hunters.packages, self._met, self.bag.total_quota)

    @property
    def _met(self) -> float:
        usual = {name: fit.usual_level for name, fit in self.hunters.fits.items()}
        return max(float(pd.Series(usual | self.estimates) @ self.hunters.weights), 1e-6)

    @cached_property
    def longest(self) -> pd.DataFrame:
        """The rows of `regulations.longest_seasons`."""
        if not self.has_total or (model := self.hunters.take_model) is None:
            return pd.DataFrame(columns=regulations.OPTION_COLUMNS)
        settings = self.hunters.hunt.settings.regulations
        return regulations.longest_seasons(
            model, self.options, self._met, self.bag.total_quota, settings
        )

    @property
    def package(self) -> pd.Series | None:
        tolerance = self.hunters.hunt.settings.regulations.tolerance
        return regulations.most_liberal(self.options, tolerance)

    def summary(self) -> dict[str, Any]:
        """The season in one row. What does not apply is None."""
        if not self.has_total:
            return {"total_quota": None}
        closed, by_others = self.closures or (None, None)
        package, name = self.package, self.bag.limiting_species
        keys = ("daily_bag", "season_days", "median_take", "chance_over_quota", "is_outside_seen")
        least = self.options.nsmallest(1, "median_take") if len(self.options) else None
        seen = self.options[~self.options["is_outside_seen"].astype(bool)]
        strictest = seen.nsmallest(1, "median_take") if len(seen) else None
        fitting = self.longest.nlargest(1, "season_days") if len(self.longest) else None
        return {
            "total_quota": self.bag.total_quota,
            "total_mc_error": self.total_error,
            "limiting_species": name,
            "other_game": whole_animals(self.bag.total_quota * max(1 - self.bag.shares.sum(), 0)),
            "total_if_closed": closed and closed.total_quota,
            "limiting_if_closed": closed and closed.limiting_species,
            "mistaken_take": closed and closed.expected_take[name],
            "total_by_others": by_others and by_others.total_quota,
            "mistaken_take_by_others": by_others and by_others.expected_take[name],
            "seasons_fitted": len(regulations.usable_seasons(self.hunters.seasons)),
            "tolerance": self.hunters.hunt.settings.regulations.tolerance,
            **{key: None if package is None else package[key] for key in keys},
            **{
                f"{name}_{key}": None if row is None else row[key].item()
                for name, row in (("least", least), ("strictest", strictest), ("fitting", fitting))
                for key in keys[:4]
            },
        }


def _totals(season: Season, variants: pd.DataFrame) -> Iterator[tuple[str, mixed_bag.Bag]]:
    rates = variants.pivot_table("harvest_rate", "variant", "species", sort=False, dropna=False)
    # A variant that does not apply to a species leaves it as fitted; one with no rate closes it.
    applies = pd.crosstab(variants["variant"], variants["species"]).reindex_like(rates) > 0
    ratios = (rates / rates.loc[BASELINE]).fillna(0).where(applies, 1).clip(upper=100)
    for name, row in ratios.iterrows():
        limits = {species: limit * row[species] for species, limit in season.limits.items()}
        yield str(name), mixed_bag.largest_bag(season.bag.shares, limits)
    table = season.hunters.vulnerability
    for species in table.index[table["basis"] != mixed_bag.REPORTED] if len(table) > 1 else ():
        for words, factor in (("half", 0.5), ("twice", 2)):
            changed = table.copy()
            changed.loc[species, "mean"] *= factor
            shares = mixed_bag.expected_shares(changed, season.estimates)
            yield f"{species} {words} as vulnerable", mixed_bag.largest_bag(shares, season.limits)


def with_measurable(variants: pd.DataFrame, worth: pd.DataFrame) -> pd.DataFrame:
    """The variants, and each quantity of `sensitivity.worth_measuring` at its low and its high."""
    ends = [
        pd.DataFrame(
            {
                "species": worth["species"],
                "variant": [
                    f"{quantity} at the {side} end of its range" for quantity in worth["quantity"]
                ],
                "harvest_rate": worth[f"if_{side}"],
            }
        )
        for side in ("low", "high")
    ]
    return pd.concat([variants, *ends], ignore_index=True) if len(worth) else variants


def other_totals(season: Season, variants: pd.DataFrame) -> pd.DataFrame:
    """assumption, total_quota and limiting_species, with one assumption changed at a time.

    Each quota is scaled as its rate is in `variants`, the rows of `sensitivity.variants`.
    """
    totals = _totals(season, variants) if season.has_total else ()
    rows = [(name, b.total_quota, b.limiting_species) for name, b in totals]
    return pd.DataFrame(rows, columns=["assumption", "total_quota", "limiting_species"])


def other_packages(season: Season) -> pd.DataFrame:
    """The most liberal package, under each prior mean of the elasticities."""
    hunt, rows = season.hunters.hunt, []
    columns = ["elasticity", "daily_bag", "season_days", "least_chance_over_quota"]
    means = sorted({0.25, hunt.settings.regulations.elasticity, 0.75})
    for mean in means if len(season.options) else ():
        prior = hunt.settings.regulations.model_copy(update={"elasticity": mean})
        changed = replace(hunt, settings=hunt.settings.model_copy(update={"regulations": prior}))
        other = replace(season, hunters=Hunters(changed, season.hunters.fits))
        rows.append({"elasticity": mean, **other.summary()})
    return pd.DataFrame(rows, columns=columns)


def real_seasons(hunters: Hunters, full_rates: Mapping[str, float]) -> pd.DataFrame:
    """Each known take in the hunted regions, beside what the tapering rule would have allowed."""
    hunt, rows = hunters.hunt, []
    for name, fit in hunters.fits.items():
        population = fit.population
        if population.takes is None:
            continue
        takes = population.takes.values.reindex(columns=population.hunted_regions).dropna()
        rule = sustaining_rule(fit, fit.levels, hunt.policy.risk_tolerance)
        reported = hunt.shares.get(name, pd.Series(dtype=float)).dropna().index
        for year, take in takes.sum(axis=1).items():
            if pd.isna(animals := hunters.abundance[name].get(year)):
                continue
            rate = 0 if pd.isna(full_rates[name]) else full_rates[name]
            advised = whole_animals(rate * animals * rule.taper(animals))
            row = (name, year + hunt.season_lag, take, year in reported, animals)
            ratios = (take / animals, advised, take / advised if advised else None)
            rows.append((*row, hunters.is_surveyed.loc[year, name], *ratios))
    return pd.DataFrame(rows, columns=REAL_COLUMNS)


STEP_COLUMNS = ["step", "total", "change", "rounded_total", "rounded_change"]
SAFE_COLUMNS = ["species", "season", "take", "share", "risk", "times_as_many", "times_the_growth"]
_FASTEST, _HALVINGS = 8, 6  # of the search for the growth that would bear a take


def _rate_at_even_odds(adviser: Adviser) -> float:
    even = adviser.projection.under(replace(adviser.policy, risk_tolerance=0.5))
    return float(np.nan_to_num(rates.search(even, adviser.survey_cv).harvest_rate))


def steps(
    season: Season, advisers: Sequence[Adviser], largest: Mapping[str, float]
) -> pd.DataFrame:
    """From the sum of the `largest` takes (MSY) to the season's total, one choice at a time."""
    if not season.has_total or any(a.has_target or not a.fit.has_converged for a in advisers):
        return pd.DataFrame(columns=STEP_COLUMNS)
    quotas, policy = quota_table(season.quotas), season.hunters.hunt.policy
    odds = f"staying above {percent(policy.threshold)} of the unhunted population"
    bold = f"with even odds of {odds}"
    if quotas["objective"].eq(YIELD).any():
        bold = "at the rate of the largest yield"
        bold += f", or with even odds of {odds}" * bool(quotas["objective"].ne(YIELD).any())
    totals = {
        "The largest takes that could last, at the best numbers in a constant world": sum(
            largest.get(name, np.nan) for name in quotas["species"]
        ),
        f"At today’s numbers, {bold}": sum(
            _rate_at_even_odds(a) * a.reading.estimate for a in advisers
        ),
        f"With a risk of only {percent(policy.risk_tolerance)}": float(
            quotas["full_rate"].fillna(0) @ quotas["estimate"]
        ),
    }
    if quotas["acted"].ne("").any() or quotas["other_removals"].any():
        totals["After the control rule and other removals"] = quotas["quota"].sum()
    if len(advisers) > 1:
        mixed = season.bag
        other = ", with other game" * bool(mixed.shares.sum() < 0.999)
        ends = f"which ends when {mixed.limiting_species} can safely give no more"
        totals[f"In one bag{other}, {ends}"] = mixed.total_quota
    table = pd.DataFrame({"step": list(totals), "total": list(totals.values())})
    # There is no largest take for a herd, or where the data do not show capacity.
    table = table.dropna(ignore_index=True)
    step = step_of(max(table["total"].min() / 10, table["total"].max() / 1000))
    shown = (table["total"] / step).round() * step  # so that each change is a difference of two
    return table.assign(
        change=table["total"].diff(), rounded_total=shown, rounded_change=shown.diff()
    )


def _risk(adviser: Adviser, rate: float, growth: float = 1.0) -> float:
    projection = adviser.projection.under(adviser.policy, growth)
    return float(rates.below(projection.floor)(projection.run(rate, adviser.survey_cv)).mean())


def _growth_needed(adviser: Adviser, rate: float) -> float:
    """As a multiple of the fitted rate; NaN if even the fastest tried would not do."""
    low, high = 0.0, np.log(_FASTEST)
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        is_safe = _risk(adviser, rate, np.exp(middle)) <= adviser.policy.risk_tolerance
        low, high = (low, middle) if is_safe else (middle, high)
    return np.nan if high == np.log(_FASTEST) else float(np.exp(high))


def conditions_for_safety(advisers: Sequence[Adviser], status: pd.DataFrame) -> pd.DataFrame:
    """For each sustained species whose last take, as a share of its estimate, is above its rate."""
    last, rows = status[status["region"] == TOTAL].set_index("species"), []
    for adviser in advisers:
        quota = adviser.quota
        if adviser.kind != SUSTAIN or quota.species not in last.index or not quota.estimate:
            continue
        take, season = last.loc[quota.species, ["last_take", "last_take_year"]]
        if (share := take / quota.estimate) > quota.full_rate > 0:
            needed = share / quota.full_rate, _growth_needed(adviser, share)
            rows.append((quota.species, season, take, share, _risk(adviser, share), *needed))
    return pd.DataFrame(rows, columns=SAFE_COLUMNS)
