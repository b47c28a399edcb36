"""The No-U-Turn sampler, compiled once for many data sets, and the diagnostics that a fit must pass."""

import threading
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from wildharvest.core.arrays import Floats
from wildharvest.core.parallel import stop_if_cancelled
from wildharvest.state_space._jax import (
    NUTS,
    compile_or_load,
    dist,
    initialize_model,
    jax,
    jnp,
    lower,
    numpyro,
    ravel_pytree,
)
from wildharvest.state_space.tables import StateSpace

MAX_R_HAT = 1.01
MIN_ESS = 400
_STARTS = 100  # that a chain tries, until one has a finite density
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
    cover every sampled site; deterministic sites are only returned. Every prior needs an `icdf`.
    `longest` is the greatest `length` that a fit may ask for.
    """

    def __init__(self, model: Callable[..., None], settings: StateSpace, longest: int = 1) -> None:
        self._model = model
        self._settings = settings
        self._longest = longest
        self._compiled: dict[Any, Any] = {}
        self._compiling = threading.Lock()

    def fit(
        self,
        rng: np.random.Generator,
        data: Mapping[str, Any],
        *,
        target_accept: float = 0.9,
        effort: int = 1,
        length: int = 1,
    ) -> Fit:
        """Where mixing is slow, `effort` multiplies the number of chains, and `length` their draws."""
        assert length <= self._longest
        arrays = {name: np.asarray(value) for name, value in data.items()}
        run, kept = self._compile(arrays), length * self._settings.draws
        chains = []
        for key in rng.integers(2**32, size=(effort * self._settings.chains, 2), dtype=np.uint32):
            stop_if_cancelled()
            chains.append(jax.device_get(run(key, arrays, target_accept, kept)))
        sampled, derived, diverged = jax.tree.map(lambda *each: np.stack(each)[:, :kept], *chains)
        draws = {name: np.concatenate(values) for name, values in (derived | sampled).items()}
        return Fit(draws, *_diagnose(sampled.values()), int(diverged.sum()))

    def _compile(self, arrays: dict[str, Any]) -> Any:
        shapes = tuple((name, a.shape, a.dtype) for name, a in sorted(arrays.items()))
        with self._compiling:
            if shapes not in self._compiled:
                with _TRACING:
                    lowered = lower(self._chain, np.zeros(2, np.uint32), arrays, 0.0, 0)
                self._compiled[shapes] = compile_or_load(lowered)
            return self._compiled[shapes]

    def _chain(self, key: Any, data: dict[str, Any], target_accept: Any, kept: Any) -> Any:
        start_key, chain_key = jax.random.split(key)
        # Only the shapes of NumPyro's start are used: its own draws would add half to the compiling.
        blank, potential, constrain, _ = initialize_model(
            key, self._model, model_kwargs=data, validate_grad=False
        )
        flat, unravel = ravel_pytree(blank.z)  # one vector compiles faster than many

        def try_start(last: Any) -> Any:
            # The median of three prior draws scatters the chains' starts, but keeps them plausible.
            a, b, c = jax.random.uniform(jax.random.fold_in(start_key, last[0]), (3, flat.size))
            middle = a.clip(jnp.minimum(b, c), jnp.maximum(b, c))
            start = _at_quantiles(self._model, data, unravel(middle))
            return last[0] + 1, ravel_pytree(start)[0], jnp.isfinite(potential(start))

        _, position, _ = jax.lax.while_loop(
            lambda last: (last[0] < _STARTS) & ~last[2], try_start, (0, jnp.zeros(flat.size), False)
        )
        kernel = NUTS(
            potential_fn=lambda z: potential(unravel(z)), target_accept_prob=target_accept
        )
        warmup, room = self._settings.warmup, self._longest * self._settings.draws

        def step(number: Any, chain: Any) -> Any:
            state, positions, diverged = chain
            state, row = kernel.sample(state, (), {}), jnp.maximum(number - warmup, 0)
            put = jax.lax.dynamic_update_index_in_dim
            return state, put(positions, state.z, row, 0), put(diverged, state.diverging, row, 0)

        first = kernel.init(chain_key, warmup, position)
        empty = jnp.zeros((room, flat.size)), jnp.zeros(room, bool)
        _, positions, diverged = jax.lax.fori_loop(0, warmup + kept, step, (first, *empty))
        sites = jax.vmap(lambda z: constrain(unravel(z)))(positions)
        sampled = {name: sites.pop(name) for name in blank.z}
        return sampled, sites, diverged


def _at_quantiles(model: Callable[..., None], data: dict[str, Any], shares: dict[str, Any]) -> Any:
    """Each site at these quantiles of its prior, on the sampler's unconstrained scale."""
    found = {}

    def quantile(site: dict[str, Any]) -> Any:
        if site["name"] not in shares:
            return None
        prior = site["fn"]
        while isinstance(prior, dist.ExpandedDistribution | dist.MaskedDistribution):
            prior = prior.base_dist
        value = prior.icdf(shares[site["name"]])
        found[site["name"]] = dist.biject_to(prior.support).inv(value)
        return value

    numpyro.handlers.substitute(model, substitute_fn=quantile)(**data)
    return found


def _normal_scores(draws: Floats) -> Floats:
    """Blom's scores of (quantity, chain, draw), from ranks over all of a quantity's chains."""
    pooled = draws.reshape(len(draws), -1)
    ranks = np.empty(pooled.shape)
    for row, values in zip(ranks, pooled, strict=True):  # SciPy's stable sort is five times slower
        _, places, ties = np.unique(values, return_inverse=True, return_counts=True)
        row[:] = (ties.cumsum() - (ties - 1) / 2)[places]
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
