"""The result that an analyst holds."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from operator import attrgetter
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from wildharvest.advice.quotas import Adviser
from wildharvest.advice.season import Hunters, Season
from wildharvest.assessment import summaries
from wildharvest.assessment.acceptance import cautions
from wildharvest.assessment.fitting import Fit
from wildharvest.assessment.hunt import Hunt, each_species, in_turn
from wildharvest.assessment.outlook import NewEstimate, latest_reading
from wildharvest.core.outcomes import Floor
from wildharvest.core.rules import Rule
from wildharvest.errors import InputError
from wildharvest.results import display
from wildharvest.results.advice import Advice
from wildharvest.results.arguments import chosen_species, given_estimates
from wildharvest.results.kept_fits import Assessed, Shelf
from wildharvest.study.estimates import Estimate

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class FitResult:
    """What `fit` returns. Each table is led by a `species` column.

    Attributes:
        hunt: The populations as they were read, and the terms of the advice.
        fits: Each species' posterior draws.
        warnings: The sentences that must travel with the advice.
    """

    def __init__(
        self,
        hunt: Hunt,
        species: Iterable[str] | None = None,
        *,
        shelf: Shelf | None = None,
        store: Path | None = None,
    ) -> None:
        self.hunt = hunt
        self._all = {name: Assessed(hunt, name, shelf, store) for name in hunt.populations}
        self._assessed = {name: self._all[name] for name in species or self._all}

    @cached_property
    def fits(self) -> dict[str, Fit]:
        return in_turn(self._assessed, attrgetter("fit"))

    def summary(self) -> pd.DataFrame:
        """Each parameter's median and 95% interval, beside its prior's."""
        return each_species(self.fits, summaries.parameter_table)

    def abundance(self) -> pd.DataFrame:
        """The fitted numbers by region and year, with their 95% intervals and the surveys."""
        return each_species(self.fits, summaries.state_table)

    def hindcast(self) -> pd.DataFrame:
        """Past surveys, each forecast from earlier ones alone, by the model and two naive methods."""
        return each_species(self._assessed, attrgetter("hindcasts"))

    def checks(self) -> pd.DataFrame:
        """Each check of the fit, with its verdict."""
        return each_species(self._assessed, attrgetter("checks"))

    @cached_property
    def warnings(self) -> list[str]:
        advice = self.advice(converged_only=True, with_total=False)
        return [*advice.warnings(), *cautions(self.checks()).values(), *self.hunt.labels]

    def quota(
        self,
        estimate: float | Mapping[str, float] | None = None,
        cv: float | Mapping[str, float] | None = None,
        *,
        year: int | None = None,
        driver: float | None = None,
    ) -> pd.DataFrame:
        """The advice for the coming season, with the columns of `advice` in `quota --json`.

        Args:
            estimate: A new survey's, or one for each species by name. By default, the latest survey.
            cv: Its coefficient of variation, such as 0.2.
            year: That of the new survey; by default, the first that follows the data.
            driver: That year's, in SDs from its mean; by default, as in the data.

        Returns:
            A row for each species. An estimate unlike any fitted year gives a Python warning.
        """
        estimates = given_estimates(list(self._assessed), estimate, cv, year, driver)
        advice = Advice(self.hunt, self._advisers(estimates, driver), None, pd.DataFrame())
        for sentence in advice.doubts_of_estimates() if estimates else ():
            warnings.warn(sentence, stacklevel=2)
        return pd.DataFrame(advice.items())

    def advice(
        self,
        estimates: Sequence[Estimate] = (),
        driver: float | None = None,
        *,
        converged_only: bool = False,
        with_total: bool = True,
    ) -> Advice:
        """The whole of the season's advice, as the command and the report give it.

        Args:
            estimates: Those of a new survey; by default, each species' latest.
            driver: That year's, in SDs from its mean.
            converged_only: Whether to pass over a fit that did not converge, and not refuse.
            with_total: Whether to add the mixed bag, which needs a fit to every species.
        """
        hunt, advisers = self.hunt, self._advisers(estimates, driver, converged_only)
        asked = {one.species: self._all[one.species] for one in estimates} or self._assessed
        season = None
        if with_total and (len(asked) > 1 or len(hunt.populations) == 1):
            # What hunters take depends on the other species' numbers too.
            others = {n: one for n, one in self._all.items() if not hunt.populations[n].fault()}
            fits = {n: one.fit for n, one in others.items() if one.fit.has_converged}
            season = Season(Hunters(hunt, fits), [one.quota for one in advisers])
        return Advice(hunt, advisers, season, each_species(asked, attrgetter("checks")))

    def _advisers(
        self, estimates: Sequence[Estimate], driver: float | None, converged_only: bool = False
    ) -> list[Adviser]:
        policy, given = self.hunt.policy, {one.species: one for one in estimates}
        asked = {name: self._all[name] for name in given or self._assessed}
        if driver is not None and any(self.hunt.populations[n].driver is None for n in asked):
            raise InputError(
                "--driver: this study has no driver. Add a drivers table, or leave it out."
            )
        advisers = []
        for name, fit in in_turn(asked, attrgetter("fit")).items():
            if converged_only and not fit.has_converged:
                continue
            fit.require_convergence()
            if one := given.get(name):
                estimate = NewEstimate(one.birds, one.precision, one.year, driver)
            else:
                estimate = replace(latest_reading(fit, policy.survey_cv), driver=driver)
            advisers.append(Adviser(fit, estimate, policy))
        return advisers

    def evaluate(self, rule: Rule) -> pd.DataFrame:
        """How a harvest rule of your own fares, in the replicates that the advice was tried in.

        Args:
            rule: Takes an `Observation`, and gives each replicate's quota, as for `evaluate_rule`.

        Returns:
            A row for each species, with the columns of `evaluate_rule`.
        """
        if not callable(rule):
            raise InputError(
                "rule: is no function. Give one like lambda seen: 0.1 * seen.estimate."
            )
        policy, rows = self.hunt.policy, []
        floors = [Floor(name, policy.threshold) for name in ("unharvested", "capacity")]
        for name, fit in self.fits.items():
            fit.require_convergence()
            rows.append({"species": name, **fit.projection(policy).outcome(rule).measures(floors)})
        return pd.DataFrame(rows)

    def plot(
        self, kind: str = "abundance", *, species: str | None = None, ax: Any = None
    ) -> "Figure":
        """A matplotlib figure.

        Args:
            kind: "abundance", "hindcast", "parameters" or "risk".
            species: The one to draw; by default, all.
            ax: The axes to draw on, or a list with one for each panel.
        """
        from wildharvest.results.drawing import draw  # matplotlib is slow to load

        chosen = chosen_species(list(self._assessed), species)
        return draw(kind, self.hunt, {name: self._assessed[name] for name in chosen}, ax)

    def to_inference_data(self) -> Any:
        """The draws of the parameters and of abundance, for ArviZ."""
        from wildharvest.results.inference_data import inference_data

        return inference_data(self.fits)

    def __repr__(self) -> str:
        return display.text(
            self.hunt, self.advice(converged_only=True, with_total=False), self.warnings
        )

    def _repr_html_(self) -> str:
        return display.html(
            self.hunt, self.advice(converged_only=True, with_total=False), self.warnings
        )
