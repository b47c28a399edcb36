"""Management strategies: the advice itself, which is fitted again each year, and simpler rules."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import NormalDist

import numpy as np

from wildharvest.advice.quotas import Adviser
from wildharvest.assessment import sampler
from wildharvest.assessment.fitting import Fit
from wildharvest.assessment.objective import ByClass, Policy, Take
from wildharvest.assessment.outlook import latest_reading
from wildharvest.assessment.population import Population
from wildharvest.core.arrays import Floats
from wildharvest.core.rules import Observation, Rule, closed_season, fixed_number, proportional

ADVISED, CLOSED, PRESCRIBED = "advised", "closed", "prescribed_take"

_PRESCRIBED_SCORE = NormalDist().inv_cdf(0.2)
# A year's advice has Monte Carlo error of its own, which the replicates average away.
_FEWEST_DRAWS, _DRAWS_IN_TAIL = 240, 12


@dataclass(frozen=True)
class Simple:
    """A strategy that fits nothing."""

    rule: Rule
    shares: Floats | None = None  # of a herd's classes, where they are fixed


def prescribed_take(growth_rate: float) -> Rule:
    """Half the largest growth, times the 20th percentile of the survey's estimate."""

    def quota(seen: Observation) -> Floats:
        lowered = np.exp(_PRESCRIBED_SCORE * np.sqrt(np.log1p(seen.survey_cv**2)))
        return growth_rate / 2 * lowered * seen.estimate

    return quota


def _constant(take: Take, share: float) -> tuple[str, Simple]:
    if not isinstance(take, ByClass):
        return f"take {take:.13g}", Simple(fixed_number(share * take))
    name = "take " + ", ".join(f"{n:.13g} {kind}" for kind, n in take._asdict().items())
    return name, Simple(fixed_number(share * sum(take)), np.array(take) / (sum(take) or 1))


def simple_strategies(
    population: Population,
    takes: Sequence[Take],
    rates: Sequence[float],
    rules: dict[str, Rule],
    share: float = 1.0,
) -> dict[str, Simple]:
    """A separate region bears that `share` of each constant take."""
    return {
        CLOSED: Simple(closed_season()),
        PRESCRIBED: Simple(prescribed_take(population.growth_rate)),
        **dict(_constant(take, share) for take in takes),
        **{f"rate {100 * rate:.10g}%": Simple(proportional(rate)) for rate in rates},
        **{name: Simple(rule) for name, rule in rules.items()},
    }


def by_part(adviser: Adviser) -> Floats:
    """The quota of each hunted region, or of each class of a herd."""
    if adviser.fit.classes is not None:
        return np.array(list(adviser.by_class.values()), float)
    return np.sum(adviser.advised_take) * adviser.region_shares


class Reassessment:
    """One replicate's manager, who adds each year's data to the study and asks for advice again.

    It is the advice that `quota` gives, priors and all. Only the draws are found another way.
    """

    def __init__(self, fit: Fit, policy: Policy, replicate: int, is_cv_assumed: bool) -> None:
        self._fit, self._policy, self._is_cv_assumed = fit, policy, is_cv_assumed
        self._rng = fit.problem.stream("reassessment", replicate)
        self._draws = max(_FEWEST_DRAWS, round(_DRAWS_IN_TAIL / max(policy.risk_tolerance, 0.006)))
        self._carried = sampler.carried_draws(len(fit.problem.prior.free), self._draws)
        chosen = sampler.resample(np.zeros(fit.draws), self._rng, self._carried)
        self.posterior = sampler.Weighted.evenly(
            fit.problem.likelihood, fit.standardised_draws[:, chosen]
        )

    def refit(self, population: Population) -> Fit:
        """To the last one's data and a little more."""
        old, rng = self._fit, self._rng
        settings = old.settings.model_copy(update={"draws": self._carried})
        problem = old.problem.of(population, settings, int(rng.integers(2**32)))
        fit, posterior = replace(old, problem=problem), None
        if old.has_converged and problem.prior.free == old.problem.prior.free:
            # Some priors follow the data, so the same values have other scores now.
            scores = problem.prior.scores(old.problem.prior.values(self.posterior.scores))
            carried = replace(self.posterior, scores=scores)
            posterior = sampler.reweighted(problem.likelihood, carried, rng)
        if posterior is None:
            fit = old.sampled(problem, old.start_for(problem)[None])
            posterior = sampler.Weighted.evenly(problem.likelihood, fit.standardised_draws)
        chosen = sampler.resample(posterior.log_weights, rng, self._draws)
        self.posterior = posterior
        self._fit = replace(fit, standardised_draws=posterior.scores[:, chosen])
        return self._fit

    def advise(self, population: Population, year: int) -> Floats | float:
        """By part. A fit that does not converge gives no advice, and the season stays closed."""
        fit, policy = self.refit(population), self._policy
        if not fit.has_converged:
            return 0.0
        reading = latest_reading(fit, policy.survey_cv, year, is_cv_assumed=self._is_cv_assumed)
        return by_part(Adviser(fit, reading, policy))
