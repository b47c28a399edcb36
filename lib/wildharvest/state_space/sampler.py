"""The No-U-Turn sampler, compiled once for many data sets, and the diagnostics that a fit must pass."""

import threading
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri
from scipy.stats import rankdata

from wildharvest.core.arrays import Floats
from wildharvest.core.parallel import stop_if_cancelled
from wildharvest.state_space._jax import (
    NUTS,
    compile_or_load,
    init_to_median,
    initialize_model,
    jax,
    lower,
    ravel_pytree,
)
from wildharvest.state_space.tables import StateSpace

MAX_R_HAT = 1.01
MIN_ESS = 400
_AT_ONCE = 8  # quantities that are diagnosed together, which bounds the memory
_TRACING = threading.Lock()  # NumPyro keeps one stack of handlers for all threads
_DIAGNOSTICS = ["r_hat", "ess_bulk", "ess_tail", "divergences", "is_sound"]


@dataclass(frozen=True)
class Fit:
    """Posterior draws by name, each (chains × draws, ...), and the worst of their diagnostics."""

    draws: Mapping[str, Floats]
    r_hat: float
    ess_bulk: float
    ess_tail: float
    divergences: int

    @property
    def is_sound(self) -> bool:
        # A diagnostic that is NaN fails its comparison.
        has_mixed = self.r_hat <= MAX_R_HAT and self.divergences == 0
        return has_mixed and self.ess_bulk >= MIN_ESS and self.ess_tail >= MIN_ESS


class Sampler:
    """NUTS for one NumPyro model, whose keyword arguments are all arrays or numbers.

    It compiles once for each shape of data, and may be called from several threads. Diagnostics
    cover every sampled site; deterministic sites are only returned.
    """

    def __init__(
        self,
        model: Callable[..., None],
        settings: StateSpace,
        *,
        target_accept: float = 0.9,
        dense_mass: bool = False,
    ) -> None:
        self._model = model
        self._settings = settings
        self._options = {"target_accept_prob": target_accept, "dense_mass": dense_mass}
        self._compiled: dict[Any, Any] = {}
        self._compiling = threading.Lock()

    def fit(self, rng: np.random.Generator, effort: int = 1, **data: Any) -> Fit:
        """`effort` multiplies the number of chains, for a posterior that is slow to explore."""
        arrays = {name: np.asarray(value) for name, value in data.items()}
        run = self._compile(arrays)
        chains = []
        for key in rng.integers(2**32, size=(effort * self._settings.chains, 2), dtype=np.uint32):
            stop_if_cancelled()
            chains.append(jax.device_get(run(key, arrays)))
        sampled, derived, diverged = jax.tree.map(lambda *each: np.stack(each), *chains)
        draws = {name: np.concatenate(values) for name, values in (derived | sampled).items()}
        return Fit(draws, *_diagnose(sampled.values()), int(diverged.sum()))

    def _compile(self, arrays: dict[str, Any]) -> Any:
        shapes = tuple((name, a.shape, a.dtype) for name, a in sorted(arrays.items()))
        with self._compiling:
            if shapes not in self._compiled:
                with _TRACING:
                    lowered = lower(self._chain, np.zeros(2, np.uint32), arrays)
                self._compiled[shapes] = compile_or_load(lowered)
            return self._compiled[shapes]

    def _chain(self, key: Any, data: dict[str, Any]) -> Any:
        start_key, chain_key = jax.random.split(key)
        # The median of three prior draws scatters the chains' starts, but keeps them plausible.
        start, potential, constrain, _ = initialize_model(
            start_key,
            self._model,
            model_kwargs=data,
            init_strategy=init_to_median(num_samples=3),
            validate_grad=False,
        )
        position, unravel = ravel_pytree(start.z)  # one vector compiles faster than many
        kernel = NUTS(potential_fn=lambda z: potential(unravel(z)), **self._options)
        warmup, draws = self._settings.warmup, self._settings.draws

        def step(state: Any, _: None) -> Any:
            state = kernel.sample(state, (), {})
            return state, (state.z, state.diverging)

        first = kernel.init(chain_key, warmup, position)
        _, (positions, diverged) = jax.lax.scan(step, first, length=warmup + draws)
        sites = jax.vmap(lambda z: constrain(unravel(z)))(positions[warmup:])
        sampled = {name: sites.pop(name) for name in start.z}
        return sampled, sites, diverged[warmup:]


def _normal_scores(draws: Floats) -> Floats:
    """Blom's scores of (quantity, chain, draw), from ranks over all of a quantity's chains."""
    ranks = rankdata(draws.reshape(len(draws), -1), axis=1)
    return ndtri((ranks - 3 / 8) / (ranks.shape[1] + 1 / 4)).reshape(draws.shape)


def _split(draws: Floats) -> Floats:
    """Each chain of (quantity, chain, draw) as two, so that a drift shows as disagreement."""
    half = draws.shape[2] // 2
    return np.concatenate([draws[..., :half], draws[..., -half:]], axis=1)


def _variances(chains: Floats) -> tuple[Floats, Floats]:
    """Each quantity's variance within chains, and over all of them."""
    between = chains.mean(axis=2).var(axis=1, ddof=1)
    return chains.var(axis=2, ddof=1).mean(axis=1), chains.var(axis=2).mean(axis=1) + between


def _r_hat(chains: Floats) -> Floats:
    within, overall = _variances(chains)
    return np.sqrt(overall / within)


def _effective_size(chains: Floats) -> Floats:
    """Autocorrelations are summed in pairs while these stay positive, and are made to fall."""
    length, size = chains.shape[2], chains[0].size
    spectrum = np.abs(np.fft.rfft(chains - chains.mean(axis=2, keepdims=True), 2 * length)) ** 2
    covariance = np.fft.irfft(spectrum.mean(axis=1))[:, : max(length - 1, 2) // 2 * 2] / length
    within, overall = _variances(chains)
    correlation = 1 - (within[:, None] - covariance) / overall[:, None]
    correlation[:, 0] = 1
    pairs = correlation[:, ::2] + correlation[:, 1::2]
    is_summed = np.logical_and.accumulate(pairs[:, :-1] > 0, axis=1)
    time = 2 * (np.minimum.accumulate(pairs[:, :-1], axis=1) * is_summed).sum(axis=1) - 1
    time += correlation[np.arange(len(chains)), 2 * is_summed.sum(axis=1)].clip(0)
    return np.where(overall > 0, size / np.maximum(time, 1 / np.log10(size)), size)


@np.errstate(divide="ignore", invalid="ignore")  # where ties leave a tail empty
def _diagnose(sites: Iterable[Floats]) -> tuple[float, float, float]:
    """The largest R-hat, and the least bulk and tail ESS, of arrays (chain, draw, ...).

    These are ArviZ's rank-normalised diagnostics, for many quantities at once. Loading ArviZ and
    asking it for each in turn takes as long as several fits.
    """
    quantities = np.concatenate([site.reshape(*site.shape[:2], -1) for site in sites], axis=2)
    if not np.isfinite(quantities).all() or (np.ptp(quantities, axis=1) == 0).any():
        return np.inf, 0.0, 0.0  # a chain that never moved
    r_hat, bulk, tail = [], [], []
    for first in range(0, quantities.shape[2], _AT_ONCE):
        draws = np.moveaxis(quantities[..., first : first + _AT_ONCE], -1, 0).copy()
        split = _split(draws)
        scores = _normal_scores(split)
        folded = _normal_scores(np.abs(split - np.median(split, axis=(1, 2), keepdims=True)))
        r_hat += [*_r_hat(scores), *_r_hat(folded)]
        bulk += [*_effective_size(scores)]
        for limit in np.quantile(draws, [0.05, 0.95], axis=(1, 2), keepdims=True):
            tail += [*_effective_size((split <= limit).astype(float))]
    return float(np.max(r_hat)), float(np.min(bulk)), float(np.min(tail))


def diagnostics_table(fits: Mapping[Any, Fit], *keys: str) -> pd.DataFrame:
    """A row for each fit. `keys` name the parts of the mapping's key, a value or a tuple."""
    rows = [
        [*(key if isinstance(key, tuple) else [key]), *(getattr(fit, d) for d in _DIAGNOSTICS)]
        for key, fit in fits.items()
    ]
    table = pd.DataFrame(rows, columns=[*keys, *_DIAGNOSTICS])
    return table.assign(verdict=np.where(table["is_sound"], "passes", "FAILS"))


def flagged(name: str, is_sound: bool) -> str:
    """A population's name, marked if its fit failed the diagnostics."""
    return name if is_sound else f"{name} (fit FAILS)"


# The headings of `diagnostics_table`, after the columns of its keys.
DIAGNOSTIC_COLUMNS: dict[str, Any] = {
    "r_hat": ("Worst R-hat", 3),
    "ess_bulk": ("Least bulk ESS", 0),
    "ess_tail": ("Least tail ESS", 0),
    "divergences": "Divergences",
    "verdict": "Verdict",
}
