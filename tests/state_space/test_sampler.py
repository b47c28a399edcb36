import re
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from scipy import special

from tiny_study import ROOT
from wildharvest.core.streams import stream
from wildharvest.state_space._jax import dist, gammaln, jax, numpyro
from wildharvest.state_space.sampler import Fit, _at_quantiles, _diagnose, diagnostics_table


def test_one_module_imports_jax():
    """The order of a notebook's imports then cannot matter."""
    importing = re.compile(r"^\s*(import|from) (jax|numpyro)\b", re.MULTILINE)
    modules = (ROOT / "lib").rglob("*.py")
    assert [p.name for p in modules if importing.search(p.read_text("utf-8"))] == ["_jax.py"]


@pytest.mark.slow
def test_the_likelihood_of_bands_is_in_double_precision_when_imported_alone():
    code = "from wildharvest.state_space import integrated; print(integrated.jnp.ones(1).dtype)"
    ended = subprocess.run(
        [sys.executable, "-c", code], cwd=ROOT / "lib", capture_output=True, text=True
    )
    assert (ended.stdout, ended.stderr) == ("float64\n", "")


def test_each_diagnostic_can_fail_a_fit():
    chains = stream(1, "chains").normal(size=(4, 1000, 2))
    sound = Fit({}, *_diagnose([chains]), 0)
    assert sound.ess_bulk == pytest.approx(4000, rel=0.2)
    fits = {
        "sound": sound,
        "apart": Fit({}, *_diagnose([chains + np.arange(4)[:, None, None]]), 0),
        "stuck": Fit({}, *_diagnose([0 * chains]), 0),
        "short": Fit({}, *_diagnose([chains[:, :40]]), 0),
        "thin tail": replace(sound, ess_tail=399),
        "unknown": replace(sound, r_hat=np.nan),
        "divergent": replace(sound, divergences=1),
    }
    assert diagnostics_table(fits, "fit").query("is_sound")["fit"].tolist() == ["sound"]


@pytest.mark.filterwarnings("ignore::FutureWarning")  # ArviZ 0.23 announces its successor
@pytest.mark.parametrize("length", [20, 23, 301])
@pytest.mark.parametrize("kind", ["drifting", "unequal spread", "tied", "alternating"])
def test_the_diagnostics_are_those_of_arviz(kind, length):
    import arviz

    noise = stream(2, "chains").normal(size=(4, length, 11))
    chains = {
        "drifting": noise + 0.1 * noise.cumsum(axis=1),
        "unequal spread": noise * np.array([1, 1, 1, 3])[:, None, None],
        "tied": noise.round(1),
        "alternating": noise - 0.9 * np.roll(noise, 1, axis=1),
    }[kind]
    each = np.moveaxis(chains, -1, 0)
    expected = (
        max(arviz.rhat(one) for one in each),
        min(arviz.ess(one, method="bulk") for one in each),
        min(arviz.ess(one, method="tail", prob=(0.05, 0.95)) for one in each),
    )
    assert _diagnose([chains]) == pytest.approx(np.array(expected), rel=1e-9)


def test_a_site_with_no_quantities_changes_no_diagnostic():
    chains = stream(3, "chains").normal(size=(4, 100))
    assert _diagnose([chains, np.zeros((4, 100, 0))]) == _diagnose([chains])


def test_the_log_gamma_function_and_its_slope_are_scipys():
    x = np.geomspace(1e-8, 1e12, 200)
    values, slopes = jax.jit(jax.vmap(jax.value_and_grad(gammaln)))(x)
    assert np.asarray(values) == pytest.approx(special.gammaln(x), rel=1e-13, abs=1e-13)
    assert np.asarray(slopes) == pytest.approx(special.digamma(x), rel=1e-12, abs=1e-12)


def test_a_chain_starts_at_quantiles_of_the_priors_each_given_the_last():
    def model(centre):
        mean = numpyro.sample("mean", dist.Normal(centre, 2))
        numpyro.sample("sizes", dist.LogNormal(mean, 1).expand([2]).mask(False))

    shares = {"mean": special.ndtr(1), "sizes": special.ndtr([0, -1])}
    start = jax.jit(lambda: _at_quantiles(model, {"centre": 3}, shares))()
    assert [start["mean"], *start["sizes"]] == pytest.approx([5, 5, 4])
