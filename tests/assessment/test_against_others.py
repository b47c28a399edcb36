"""The fit beside NUTS on the unapproximated model, and beside SPiCT on the albacore."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from made_populations import LOSS, ordinary
from wildharvest.assessment import Assessment, Population, Survey, fit


def exact_model(population, prior):
    """Every state is a parameter, and nothing is linearised."""
    import jax
    import jax.numpy as jnp
    import numpyro
    from numpyro.distributions import MultivariateNormal, Normal

    def standard(name, *shape):
        return numpyro.sample(name, Normal().expand(shape).to_event())

    scores, v = dict(zip(prior.free, standard("scores", len(prior.free)), strict=True)), {}
    for name, one in prior.priors.items():
        step = one.sd * scores.get(name, 0.0)
        v[name] = one.median * jnp.exp(step) if one.scale == "log" else one.median + step
        if one.scale == "logit":
            v[name] = jax.nn.sigmoid(jax.scipy.special.logit(one.median) + step)
        for other, power in one.follows:
            v[name] *= (v[other] / prior.priors[other].median) ** power
    k, q, rate, start = (
        jnp.array([v[f"{name}:{region}"] for region in population.regions])
        for name in ("capacity", "factor", "past_harvest_rate", "first")
    )
    driver = population.driver.to_numpy()
    takes = population.takes.values.reindex_like(population.driver).to_numpy()
    shocks, r, phi = standard("shocks", len(driver), 6), v["max_growth_rate"], v["dispersal"]

    def year(state, given):
        (logs, u), (z, take, shock) = state, given
        wanted = jnp.where(take > 0, take / jnp.exp(logs), rate) * (1 + LOSS) / v["season_timing"]
        left = jnp.exp(logs) * (1 - wanted / (1 + (wanted / 0.95) ** 8) ** 0.125)
        u = 0.95 * u + v["habitat_drift"] * shock[3]
        capacity = k * jnp.exp(v["driver_on_capacity"] * z + u)
        moved = (1 - phi) * left + phi * left.sum() * capacity / capacity.sum()
        crowding = jnp.expm1(r) * (moved / capacity) ** v["density_curvature"]
        noise = v["local_noise"] * shock[:2] + v["shared_noise"] * shock[2]
        logs = jnp.log(moved) + r - jnp.log1p(crowding) + v["driver_on_growth"] * z
        logs += noise + shock[4:] / jnp.sqrt(jnp.exp(logs) + 4)
        return (logs, u), logs

    u = v["habitat_drift"] / np.sqrt(1 - 0.95**2) * shocks[0, 3]
    first = jnp.log(start) + shocks[0, :2]
    _, later = jax.lax.scan(year, (first, u), (driver[1:], np.nan_to_num(takes[:-1]), shocks[1:]))
    logs = numpyro.deterministic("logs", jnp.vstack([first, later]))
    counted = logs - jnp.log(q) + v["driver_on_counts"] * driver
    for kind, mean in (("count", counted), ("estimate", logs[::4])):
        survey = population.surveys[kind]
        local = v[f"{kind}_local_error"] ** 2 + survey.log_variances().iloc[0, 0]
        spread = MultivariateNormal(mean, local * np.eye(2) + v[f"{kind}_shared_error"] ** 2)
        numpyro.sample(kind, spread, obs=np.log(survey.values.to_numpy()))


@pytest.mark.slow
def test_the_posterior_agrees_with_nuts_on_the_unapproximated_model():
    jax = pytest.importorskip("jax")
    from numpyro.diagnostics import effective_sample_size
    from numpyro.infer import MCMC, NUTS, init_to_median

    takes = pd.DataFrame({"East": [6000.0, 8000, 4000]}, [2005, 2010, 2011])
    population = replace(ordinary(years=16), takes=Survey(takes))
    ours = fit(population)
    kernel = NUTS(exact_model, target_accept_prob=0.9, init_strategy=init_to_median)
    chain = MCMC(kernel, num_warmup=400, num_samples=1200, progress_bar=False)
    chain.run(jax.random.key(0), population, ours.problem.prior)
    for name, mine in (("scores", ours.standardised_draws), ("logs", ours.states[:, :-1])):
        theirs = np.asarray(chain.get_samples()[name])
        error = np.sqrt(1 / effective_sample_size(theirs[None]) + 1 / ours.effective_draws)
        gap = (mine.mean(axis=-1) - theirs.mean(axis=0)) / theirs.std(axis=0)
        # In posterior SDs: Monte Carlo error, and a tenth for the filter's linearisation.
        assert (abs(gap) < 4 * error + 0.1).all(), name
        assert (abs(np.log(mine.std(axis=-1) / theirs.std(axis=0))) < 4 * error + 0.1).all(), name


@pytest.mark.reference
def test_the_albacores_sustained_take_is_within_spicts_interval(reference):
    table = pd.read_csv(reference / "statespace/albacore.csv", index_col="year")
    index, catch = (Survey(table[name].to_frame("Sea")) for name in ("index", "catch"))
    population = Population("Albacore", ("Sea",), 0.25, index, takes=catch, growth_rate_sd=0.5)
    found = fit(population, Assessment(draws=1000)).parameter_table().set_index("parameter")
    take = found.loc["max_sustained_take"]
    assert 17.1 < take["median"] < 29.9
    assert take["upper"] / take["lower"] < take["prior_upper"] / take["prior_lower"] / 2
