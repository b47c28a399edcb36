"""Gompertz growth in several subregions that exchange birds: Ramsey et al. (2017), Equation 3.

    arrived[t, j] = sum over i of N[t - 1, i] * shares[i, j]
    log N[t, j]   = b0[j] + persistence[j] * log arrived[t, j] + error[t, j]
    count[t, j]   ~ negative binomial, with mean N[t, j] / birds_per_count[j]

The report adds movement on the log scale. Here birds move, so that movement conserves them.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from wildharvest.core.arrays import Floats
from wildharvest.core.parallel import Workers
from wildharvest.core.posterior import interval, negative_binomial
from wildharvest.core.streams import stream
from wildharvest.ducks.tables import MIN_YEARS
from wildharvest.errors import InputError
from wildharvest.state_space._jax import dist, gammaln, jax, jnp, numpyro
from wildharvest.state_space.sampler import Fit, Sampler
from wildharvest.state_space.tables import StateSpaceSettings

_PRIOR_DRAWS = 20_000
_PROCESS_PRIOR = (np.log(0.7), 0.5)  # lognormal
_COUNT_CV_SPREAD = 0.2


@dataclass(frozen=True)
class Network:
    """One species' counts (year, subregion), with NaN where there was no survey."""

    species: str
    subregions: tuple[str, ...]
    counts: Floats
    birds_per_count: Floats


def choose_networks(
    counts: pd.DataFrame, factors: pd.DataFrame, settings: StateSpaceSettings
) -> tuple[list[Network], list[str]]:
    """The species to fit, the most counted first, and a sentence for all that is left out.

    `factors` has a `correction_factor` for each `species` and `subregion`.
    """
    if len(settings.subregions) < 2:
        return [], ["With one subregion, there is no movement to fit."]
    factor = factors.set_index(["species", "subregion"])["correction_factor"]
    counts = counts[counts["subregion"].isin(list(settings.subregions))].dropna(subset="count")
    totals = counts.groupby("species")["count"].sum()
    networks: list[Network] = []
    notes = []
    for name in sorted(settings.species, key=lambda name: -totals.get(name, 0)):
        wide = counts[counts["species"] == name].pivot(
            index="year", columns="subregion", values="count"
        )
        wide = wide.reindex(columns=list(settings.subregions)).astype(float)
        seen = [code for code in wide if (wide[code] > 0).sum() >= MIN_YEARS]
        if len(networks) == settings.integrated.movement_species:
            notes.append(f"{name} is beyond the limit set by integrated.movement_species.")
        elif len(seen) < 2:
            notes.append(
                f"{name} is not fitted: it must be seen in {MIN_YEARS} years in each of two "
                "subregions."
            )
        else:
            notes += [
                f"{name} is fitted without {code}, where it was seen in under {MIN_YEARS} years."
                for code in wide
                if code not in seen
            ]
            years = range(wide.index.min(), wide.index.max() + 1)
            scale = [factor[name, code] / settings.subregions[code].coverage for code in seen]
            values = wide[seen].reindex(years).to_numpy()
            networks.append(Network(name, tuple(seen), values, np.array(scale)))
    return networks, notes


def route_shares(log_odds: Any) -> Any:
    """Shares (from, to) whose rows sum to 1, from each route's log odds against staying.

    `log_odds` is (from, other), where the others are in order and skip the origin.
    """
    size = log_odds.shape[-2]
    # (from, to, other). Indexing would keep JAX from compiling the sampler's loop as a whole.
    places = np.array([np.delete(np.eye(size), origin, axis=1) for origin in range(size)])
    full = (log_odds[..., None, :] * places).sum(axis=-1)
    return jax.nn.softmax(full, axis=-1)


def _model(
    counts: Any, surveyed: Any, rough: Any, scale: Any, odds: Any, odds_sd: Any, count_cv: Any
) -> None:
    years, size = counts.shape
    usual = rough.mean(axis=0)
    routes = numpyro.sample("routes", dist.Normal(odds, odds_sd).expand([size, size - 1]))
    shares = numpyro.deterministic("shares", route_shares(routes))
    level = numpyro.sample("level", dist.Normal(usual, 2))
    persistence = _share("persistence", size)
    process_sd = numpyro.sample("process_sd", dist.LogNormal(*_PROCESS_PRIOR).expand([size]))
    synchrony = _share("synchrony")
    cv = numpyro.sample("count_cv", dist.LogNormal(jnp.log(count_cv), _COUNT_CV_SPREAD))

    # States are sampled about a rough guess at their mean and SD, which avoids a funnel. The
    # stand-in density of `offsets` is taken out again, and the stretch's Jacobian put in.
    standard = dist.Normal().expand([years, size])
    offsets = numpyro.sample("offsets", standard)
    weight = surveyed / (cv**2 + 1 / (counts + 0.5))
    stretch = 1 / jnp.sqrt(weight + process_sd**-2)
    centre = usual + stretch**2 * weight * (rough - usual)
    state = numpyro.deterministic("log_index", centre + stretch * offsets)
    numpyro.factor("change_of_variables", jnp.log(stretch) - standard.log_prob(offsets))

    # b0 is written through `level`, the equilibrium, which the counts fix whatever the routes.
    arrived = jnp.log((jnp.exp(state[:-1]) * scale) @ shares)
    arrived_at_level = jnp.log((jnp.exp(level) * scale) @ shares)
    errors = (state[1:] - level - persistence * (arrived - arrived_at_level)) / process_sd
    numpyro.factor("start", dist.Normal(level, 2).log_prob(state[0]))
    numpyro.factor("growth", _shared_errors(errors, synchrony) - jnp.log(process_sd).sum())
    size, odds = cv**-2, state + 2 * jnp.log(cv)
    seen = negative_binomial(counts, size, odds, arrays=jnp, gammaln=gammaln)
    numpyro.factor("counts", surveyed * seen)


def _share(name: str, *shape: int) -> Any:
    """A value between 0 and 1, whose log odds are standard normal."""
    odds = numpyro.sample(f"{name}_odds", dist.Normal().expand(shape))
    return numpyro.deterministic(name, jax.nn.sigmoid(odds))


def _shared_errors(errors: Any, correlation: Any) -> Any:
    """Log density, up to a constant, of rows of standard normals with one common correlation."""
    size = errors.shape[1]
    common, apart = 1 + (size - 1) * correlation, 1 - correlation
    mean = errors.mean(axis=1)
    squares = size * mean**2 / common + ((errors - mean[:, None]) ** 2).sum(axis=1) / apart
    return -0.5 * (squares + jnp.log(common) + (size - 1) * jnp.log(apart))


def _prior_odds(settings: StateSpaceSettings, size: int) -> float:
    leaving = settings.integrated.leaving_share
    return float(np.log(leaving / (1 - leaving) / (size - 1)))


def fit_movement(
    networks: list[Network], settings: StateSpaceSettings, workers: Workers
) -> dict[str, Fit]:
    """A fit for each species."""
    for network in networks:
        if len(network.subregions) < 2 or (network.counts > 0).sum(axis=0).min() < MIN_YEARS:
            raise InputError(
                f"{network.species}: the movement model needs two or more subregions, each with "
                f"birds in {MIN_YEARS} years. Add counts, or leave the subregion out."
            )
    sampler = Sampler(_model, settings.state_space)

    def fit(network: Network) -> Fit:
        surveyed = ~np.isnan(network.counts)
        logs = np.log(network.counts + 0.5)
        data = {
            "counts": np.nan_to_num(network.counts),
            "surveyed": surveyed,
            "rough": np.where(surveyed, logs, np.nanmean(logs, axis=0)),
            "scale": network.birds_per_count,
            "odds": _prior_odds(settings, len(network.subregions)),
            "odds_sd": settings.integrated.movement_prior_sd,
            "count_cv": settings.integrated.count_cv,
        }
        rng = stream(settings.simulation.seed, "movement", network.species)
        # The routes are barely identified, so their chains mix slowly.
        return sampler.fit(rng, data, effort=2)

    fits = workers.map(fit, networks, "Movement model")
    return {network.species: one for network, one in zip(networks, fits, strict=True)}


def overlap(prior: Floats, posterior: Floats) -> float:
    """The probability that two samples share, over the prior's deciles: 1 if nothing was learnt."""
    edges = np.quantile(prior, np.linspace(0, 1, 11)[1:-1])
    held = np.bincount(np.searchsorted(edges, posterior), minlength=10) / len(posterior)
    return float(np.minimum(held, 0.1).sum())


def route_table(
    networks: list[Network], fits: Mapping[str, Fit], settings: StateSpaceSettings
) -> pd.DataFrame:
    """The yearly share of birds on each route, before and after seeing the counts."""
    rows = []
    for network in networks:
        size, fit = len(network.subregions), fits[network.species]
        odds = stream(settings.simulation.seed, "movement prior").normal(
            _prior_odds(settings, size),
            settings.integrated.movement_prior_sd,
            (_PRIOR_DRAWS, size, size - 1),
        )
        prior = np.asarray(jax.jit(route_shares)(odds))
        for i, j in zip(*np.nonzero(1 - np.eye(size)), strict=True):
            before, after = prior[:, i, j], fit.draws["shares"][:, i, j]
            route = [network.species, network.subregions[i], network.subregions[j]]
            limits = [*interval(after).values(), *interval(before).values()]
            rows.append([*route, *limits, overlap(before, after), fit.is_sound])
    limit_names = [
        f"{start}{end}" for start in ("", "prior_") for end in ("median", "lower", "upper")
    ]
    columns = ["species", "origin", "destination", *limit_names, "overlap", "is_sound"]
    return pd.DataFrame(rows, columns=columns)


def learning_table(
    routes: pd.DataFrame, fits: Mapping[str, Fit], settings: StateSpaceSettings
) -> pd.DataFrame:
    """For each species and kind of parameter, the range of the overlap of prior and posterior."""
    rng = stream(settings.simulation.seed, "movement priors")
    priors = {
        "process_sd": rng.lognormal(*_PROCESS_PRIOR, _PRIOR_DRAWS),
        "persistence": expit(rng.normal(size=_PRIOR_DRAWS)),
        "synchrony": expit(rng.normal(size=_PRIOR_DRAWS)),
        "count_cv": rng.lognormal(
            np.log(settings.integrated.count_cv), _COUNT_CV_SPREAD, _PRIOR_DRAWS
        ),
    }
    rows = []
    for species, fit in fits.items():
        own = routes[routes["species"] == species]
        found = {"route": (own["median"].to_numpy(), own["overlap"].to_numpy())}
        for name, prior in priors.items():
            each = fit.draws[name].reshape(len(fit.draws[name]), -1).T
            found[name] = np.median(each, axis=1), np.array([overlap(prior, one) for one in each])
        rows += [
            [species, name, medians.min(), medians.max(), shared.min(), shared.max(), fit.is_sound]
            for name, (medians, shared) in found.items()
        ]
    ranges = ["lowest_median", "highest_median", "least_overlap", "most_overlap"]
    return pd.DataFrame(rows, columns=["species", "parameter", *ranges, "is_sound"])
