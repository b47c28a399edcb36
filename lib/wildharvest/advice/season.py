"""The season as a whole: a total for all species, and the regulations that keep within it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from wildharvest.advice import bag, regulations
from wildharvest.advice.bag import Bag
from wildharvest.advice.exposure import Exposure
from wildharvest.advice.model import Model
from wildharvest.advice.quotas import Quota
from wildharvest.advice.takes import whole_animals
from wildharvest.assessment.hunt import Hunt
from wildharvest.core.arrays import apportion, cached_property
from wildharvest.core.streams import stream
from wildharvest.core.words import step_of

_TAKE_COLUMNS = ["species", "vulnerability", "basis", "usual_share", "share", "expected_take"]
_TAKE_COLUMNS += ["quota", "safe_part", "chance_over_quota"]


@dataclass(frozen=True, eq=False)
class Hunters:
    """What past seasons say of what hunters take. `fits` are those that have converged."""

    hunt: Hunt
    fits: Mapping[str, Model]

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
        return bag.vulnerabilities(hunt.shares, self.abundance, self.is_surveyed, hunt.settings)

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
        return regulations.elasticity_table(self.take_model, self.hunt.settings.regulations)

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
        shares = bag.expected_shares(self.hunters.vulnerability, self.estimates)
        return bag.largest_bag(shares, self.limits)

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
        shares = bag.with_closure(self.bag.shares, closed, settings.mistaken_shots)
        others = {name: limit for name, limit in self.limits.items() if name != closed}
        return bag.largest_bag(shares, self.limits), bag.largest_bag(shares, others)

    @cached_property
    def takes(self) -> pd.DataFrame:
        """Each species' part of the total."""
        if not self.has_total:
            return pd.DataFrame(columns=_TAKE_COLUMNS)
        table, rng = self.hunters.vulnerability, stream(self.hunters.hunt.seed, "bag")
        quotas = {one.species: one.quota or 0 for one in self.quotas}
        chances = bag.chances_over(table, self.bag, quotas, rng)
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
            **{f"least_{key}": None if least is None else least[key].item() for key in keys[:4]},
            **{
                f"strictest_{k}": None if strictest is None else strictest[k].item()
                for k in keys[:4]
            },
        }
