"""The compiled backward sampler, against its plain twin."""

import numpy as np

import herd_loop
import herd_truths
from wildharvest.assessment.problem import FilteredState, smooth


def plain_smooth(steps, normal):
    path = np.empty_like(normal)
    path[-1] = steps[-1].updated.sample(normal[-1])
    for year in range(len(steps) - 2, -1, -1):
        now, later = steps[year].updated, steps[year + 1]
        ahead, cross = (
            np.moveaxis(one, -1, 0) for one in (later.predicted.covariance, later.with_last_year)
        )
        gain = np.linalg.solve(ahead, cross)
        mean = now.mean + np.einsum("dji,jd->id", gain, path[year + 1] - later.predicted.mean)
        covariance = now.covariance - np.einsum("dji,djk->ikd", gain, cross)
        path[year] = FilteredState(mean, covariance).sample(normal[year])
    return path


def test_it_draws_the_paths_of_its_plain_twin():
    """A herd has the largest and the least well conditioned state."""
    truth, rng = herd_truths.Deer(), np.random.default_rng(0)
    (fit,) = herd_loop.fitted(truth, herd_truths.history(truth, rng).tables).fits.values()
    steps = fit.problem.steps(fit.standardised_draws)
    normal = rng.standard_normal((len(steps), *steps[0].updated.mean.shape))
    assert np.allclose(smooth(steps, normal), plain_smooth(steps, normal), atol=1e-6)
