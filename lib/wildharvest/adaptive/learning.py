"""Additive or compensatory harvest: the best rates, the time to learn which holds, and its worth.

The duck model with measured survival is cut down to one closed subregion and two states, the census
N and a class of SPEI. Density dependence acts on this year's census and not last year's, so
N = A (1 + m(N/K) / 2) fixes the adults A. That leaves the simulator's equilibria as they are.

Each year a manager sets the rate that is best for the latest estimate and weights. Each hypothesis
filters the estimates for itself, so that observation error is not mistaken for process error.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import pandas as pd
from scipy import sparse

from wildharvest.adaptive.cycle import Cycle, LogNormal, onto_grid, solve
from wildharvest.adaptive.tables import Adaptive, AdaptiveSettings
from wildharvest.core.arrays import Counts, Floats, Value
from wildharvest.core.posterior import normal_nodes
from wildharvest.core.rules import lognormal_error
from wildharvest.core.streams import stream
from wildharvest.ducks.model import Model
from wildharvest.ducks.simulator import LifeHistory, scale_fecundity
from wildharvest.errors import InputError

HYPOTHESES = ("additive", "compensatory")
BELIEFS = np.linspace(0, 1, 5)  # the weights on additive harvest at which a policy is found
_CLASSES, _ABUNDANCES, _RATES = 5, 90, 21
_LOG_DENSITY = np.linspace(-25, 15, 2001)  # log(N / K)
_UNHUNTED_YEARS = 20
_POINTS, _CHANCES = normal_nodes(3)
_Normal = tuple[Floats, Floats]  # the mean and variance of a log abundance, (replicate,)


@dataclass(frozen=True)
class Stock:
    """One hypothesis about one species. Abundances are natural logarithms of birds."""

    life: LifeHistory
    crippling_loss: float
    process_sd: float
    spei: Floats  # each class's mean, from dry to wet
    log_capacity: Floats  # (class,)
    weather: Floats  # the chance of (this year's class, next year's)

    def survivors(self, census: Floats, weather: Counts, rate: Value) -> Floats:
        """Next year's adults, before process error."""
        life = self.life
        young = life.clutch(np.exp(census - self.log_capacity[weather])) / 2  # for each adult
        kill = np.minimum(0.999, rate * (1 + self.crippling_loss))
        of_young, of_adults = life.kill_by_age(kill, young / (1 + young))
        left = life.hunted(life.adult_survival, of_adults)
        left = left + young * life.hunted(life.juvenile_survival, of_young)
        return census + np.log(left / (1 + young))

    def breed(self, adults: Floats, weather: Counts | int) -> Floats:
        """The census that these adults and their young make."""
        return adults + np.interp(adults - self.log_capacity[weather], *self._breeding)

    @cached_property
    def _breeding(self) -> tuple[Floats, Floats]:
        growth = np.log1p(self.life.clutch(np.exp(_LOG_DENSITY)) / 2)
        return _LOG_DENSITY - growth, growth


def weather_classes(spei: Floats) -> tuple[Floats, Floats]:
    """The means of equally common classes of a yearly series, and the chances between them."""
    if len(spei) < _CLASSES:  # a short replay must still fill every class
        spei = np.tile(spei, _CLASSES)
    classes = np.argsort(np.argsort(spei, kind="stable")) * _CLASSES // len(spei)
    moves = np.zeros((_CLASSES, _CLASSES))
    # The last year leads back to the first, so that no class is a dead end.
    np.add.at(moves, (classes, np.roll(classes, -1)), 1)
    years = moves.sum(axis=1)
    return np.bincount(classes, spei) / years, moves / years[:, None]


def rival_stocks(model: Model, settings: AdaptiveSettings, process_sd: float) -> dict[str, Stock]:
    """The tested subregion under each of the `HYPOTHESES`, with this SD of log abundance."""
    species = settings.species[model.species]
    if species.adult_survival >= 1 or species.juvenile_survival <= 0:
        raise InputError(
            f"Settings: {model.species} needs an adult_survival below 1 and a juvenile_survival "
            "above 0 for additive and compensatory harvest to be compared."
        )
    measured = scale_fecundity(
        max_growth_rate=species.max_growth_rate,
        juvenile_survival=species.juvenile_survival,
        adult_survival=species.adult_survival,
        density_curvature=species.density_curvature,
    )
    life = model.biology.life.with_vital_rates(measured)
    spei, weather = weather_classes(model.future_spei[:, :, model.tested].ravel())
    capacity = np.log(model.curve.at(spei[:, None, None])[:, model.tested, 0])
    shared = (settings.harvest.crippling_loss, process_sd, spei, capacity, weather)
    return {
        name: Stock(replace(life, compensation=compensation), *shared)
        for name, compensation in zip(HYPOTHESES, (0, settings.rules.compensation), strict=True)
    }


@dataclass(frozen=True)
class Policies:
    """The rates that maximise the long-run mean bag, at each of the `BELIEFS`."""

    census: Floats  # the grid, in logarithms
    rates: Floats  # (belief, class, census)
    mean_bag: Floats  # birds a year, (belief acted on, hypothesis that is true)

    def rate(self, census: Floats, weather: Counts, additive_weight: Floats) -> Floats:
        """The rate at the nearest belief and census."""
        belief = np.rint(additive_weight * (len(BELIEFS) - 1)).astype(int)
        place = np.rint(np.interp(census, self.census, np.arange(len(self.census)))).astype(int)
        return self.rates[belief, weather, place]


def _transitions(stock: Stock, census: Floats, rates: Floats) -> sparse.csr_array:
    """Chances from (rate, class, census) to (class, census)."""
    points, chances = normal_nodes(7)
    classes = np.arange(len(stock.spei))
    adults = stock.survivors(census, classes[:, None], rates[:, None, None])
    shocked = adults[..., None] + stock.process_sd * points
    blocks = [
        onto_grid(census, stock.breed(shocked, then), stock.weather[:, then, None, None] * chances)
        for then in range(len(classes))
    ]
    return sparse.hstack(blocks, format="csr")


def optimal_rates(stocks: dict[str, Stock], highest_rate: float) -> Policies:
    """Policies for a manager who knows the census, and what each yields under each hypothesis."""
    capacity = stocks["additive"].log_capacity
    census = np.linspace(capacity.min() - 5, capacity.max() + 1.5, _ABUNDANCES)
    rates = np.linspace(0, highest_rate, _RATES)
    bagged = np.minimum(rates, 1 / (1 + stocks["additive"].crippling_loss))
    bags = np.outer(bagged, np.tile(np.exp(census), len(capacity)))
    # The grid's foot stands for a lost population, which must not be a source of birds to shoot.
    bags[:, :: len(census)] = 0
    additive, compensatory = (_transitions(stocks[name], census, rates) for name in HYPOTHESES)
    states = np.arange(bags.shape[1])

    def best(rewards: Floats, moves: sparse.csr_array) -> tuple[Counts, float]:
        solution = solve(
            rewards,
            lambda values: (moves @ values).reshape(rewards.shape),
            lambda actions: moves[actions * len(states) + states].__matmul__,
        )
        return solution.actions, solution.gain

    chosen = np.array([best(bags, w * additive + (1 - w) * compensatory)[0] for w in BELIEFS])
    mean_bag = [
        [
            best(bags[actions, states][None], truth[actions * len(states) + states])[1]
            for truth in (additive, compensatory)
        ]
        for actions in chosen
    ]
    return Policies(
        census, rates[chosen].reshape(len(BELIEFS), -1, len(census)), np.array(mean_bag)
    )


def rate_table(stock: Stock, policies: Policies) -> pd.DataFrame:
    """The best rate under each hypothesis, by SPEI and abundance."""
    levels = {"hypothesis": HYPOTHESES, "spei": stock.spei, "abundance": np.exp(policies.census)}
    columns = np.meshgrid(*map(np.asarray, levels.values()), indexing="ij")
    table = pd.DataFrame({name: c.ravel() for name, c in zip(levels, columns, strict=True)})
    capacity = np.exp(stock.log_capacity).repeat(len(policies.census))
    return table.assign(capacity=np.tile(capacity, 2), harvest_rate=policies.rates[[-1, 0]].ravel())


def value_of_information(mean_bag: Floats, additive_weight: float) -> dict[str, float]:
    """What knowing the true hypothesis adds to the best policy that never learns, in birds a year."""
    weights = np.array([additive_weight, 1 - additive_weight])
    known = mean_bag.max(axis=0)
    informed, uninformed = known @ weights, (mean_bag @ weights).max()
    return {
        "bag_if_additive": known[0],
        "bag_if_compensatory": known[1],
        "bag_if_wrongly_compensatory": mean_bag[0, 0],
        "bag_informed": informed,
        "bag_uninformed": uninformed,
        "value": informed - uninformed,
        "value_share": 1 - uninformed / informed if informed > 0 else 0.0,
    }


@dataclass(frozen=True)
class _FilteredState:
    census: dict[str, _Normal]  # as each hypothesis sees it
    weather: Counts
    next_weather: Counts  # known by the time of the next survey; never used to choose a rate


def _through(change: Callable[[Floats], Floats], mean: Floats, variance: Floats) -> _Normal:
    values = change(mean + np.sqrt(variance) * _POINTS[:, None])
    centre = (_CHANCES[:, None] * values).sum(axis=0)
    return centre, (_CHANCES[:, None] * (values - centre) ** 2).sum(axis=0)


def _predict(
    name: str, stock: Stock, survey_variance: float, known: _FilteredState, rate: Floats
) -> LogNormal:
    """The next estimate, whose logarithm has an error of variance `survey_variance`."""
    mean, variance = _through(
        lambda x: stock.survivors(x, known.weather, rate), *known.census[name]
    )
    variance = variance + stock.process_sd**2
    mean, variance = _through(lambda x: stock.breed(x, known.next_weather), mean, variance)
    return LogNormal(mean - survey_variance / 2, variance + survey_variance)


def _correct(prediction: LogNormal, estimate: Floats, survey_variance: float) -> _Normal:
    """Kalman's update of the log census."""
    gain = 1 - survey_variance / np.asarray(prediction.log_variance)
    mean = (
        prediction.log_mean + survey_variance / 2 + gain * (np.log(estimate) - prediction.log_mean)
    )
    return mean, gain * survey_variance


def simulate_learning(
    stocks: dict[str, Stock],
    policies: Policies,
    settings: Adaptive,
    *,
    truth: str,
    survey_cv: float,
    rng: np.random.Generator,
) -> Floats:
    """The weight on the `truth` after each season, (year, replicate)."""
    real, size, survey_variance = stocks[truth], settings.replicates, float(np.log1p(survey_cv**2))
    thresholds = real.weather.cumsum(axis=1)[:, :-1]

    def advance(census: Floats, weather: Counts, rate: Floats) -> tuple[Floats, Counts]:
        then = (rng.random((size, 1)) > thresholds[weather]).sum(axis=1)
        adults = real.survivors(census, weather, rate) + rng.normal(0, real.process_sd, size)
        return real.breed(adults, then), then

    def survey(census: Floats) -> Floats:
        return np.exp(census) * lognormal_error(survey_cv, rng.standard_normal(size))

    def policy(state: tuple[Floats, Counts], weights: Floats) -> Floats:
        return policies.rate(np.log(state[0]), state[1], weights[0])

    weather = rng.integers(len(real.spei), size=size)
    census = real.log_capacity[weather]
    for _ in range(_UNHUNTED_YEARS):
        census, weather = advance(census, weather, np.zeros(size))
    estimate = survey(census)
    filtered = dict.fromkeys(
        HYPOTHESES, (np.log(estimate) + survey_variance / 2, np.full(size, survey_variance))
    )
    models = {name: partial(_predict, name, stocks[name], survey_variance) for name in HYPOTHESES}
    prior = np.outer([settings.additive_weight, 1 - settings.additive_weight], np.ones(size))
    cycle = Cycle.start(models, policy, prior)

    history = np.empty((settings.learning_years, size))
    for year in range(settings.learning_years):
        rate = cycle.choose((estimate, weather))
        census, then = advance(census, weather, rate)
        predictions = cycle.predict(_FilteredState(filtered, weather, then), rate)
        estimate, weather = survey(census), then
        cycle = cycle.update(cycle.observe(predictions, estimate))
        filtered = {
            name: _correct(seen, estimate, survey_variance) for name, seen in predictions.items()
        }
        history[year] = cycle.weights[HYPOTHESES.index(truth)]
    return history


def years_to_learn(history: Floats, confidence: float) -> dict[str, float]:
    """Quartiles of the first year in which the truth has this weight; NaN if after the last.

    `misled` is the share of replicates in which the wrong hypothesis got there first.
    """
    right, wrong = (
        np.where(reached.any(axis=0), reached.argmax(axis=0) + 1, np.inf)
        for reached in (history >= confidence, history <= 1 - confidence)
    )
    quartiles = np.quantile(right, [0.25, 0.5, 0.75], method="inverted_cdf")
    lower, median, upper = np.where(np.isfinite(quartiles), quartiles, np.nan)
    shares = {"learnt": np.isfinite(right).mean(), "misled": (wrong < right).mean()}
    return {"median": median, "lower": lower, "upper": upper, **shares}


def learning_table(
    stocks: dict[str, Stock], policies: Policies, settings: Adaptive, cvs: list[float], seed: int
) -> pd.DataFrame:
    """`years_to_learn` by truth and survey CV. Every case shares common random numbers."""
    rows = []
    for truth in HYPOTHESES:
        for cv in cvs:
            rng = stream(seed, "learning")
            path = simulate_learning(stocks, policies, settings, truth=truth, survey_cv=cv, rng=rng)
            rows.append(
                {"truth": truth, "survey_cv": cv, **years_to_learn(path, settings.confidence)}
            )
    return pd.DataFrame(rows)
