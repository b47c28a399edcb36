"""Posterior draws, and their pointwise log likelihood, in the form that ArviZ reads."""

import warnings
from collections.abc import Mapping
from importlib.metadata import PackageNotFoundError, version
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from wildharvest.assessment.fitting import Fit
from wildharvest.inputs.headings import CLASSES

# A variable is named for its region, but netCDF and xarray's trees read a "/" as a path.
_SLASH = "\N{FULLWIDTH SOLIDUS}"
_Units = Mapping[str, tuple[str, str]]  # the species and region of each separate population


def _posterior(fit: Fit) -> xr.Dataset:
    prior, population = fit.problem.prior, fit.population
    values = prior.values(fit.standardised_draws)
    found: dict[str, Any] = {
        name.replace("/", _SLASH): (("chain", "draw"), values[name][None]) for name in prior.free
    }
    places: dict[str, Any] = {"year": list(population.years), "region": population.regions}
    if fit.classes is not None:
        classes = np.moveaxis(fit.classes[: len(population.years)], -1, 0)
        found["by_class"] = (("chain", "draw", "year", "class"), classes[None])
        places["class"] = list(CLASSES)
    abundance = np.moveaxis(fit.regional_abundance, -1, 0)
    found["abundance"] = (("chain", "draw", "year", "region"), abundance[None])
    return xr.Dataset(found, {"chain": [0], "draw": np.arange(len(abundance)), **places})


def _log_likelihood(fits: Mapping[str, Fit], units: _Units) -> xr.Dataset:
    """Each value's, given the earlier ones. They lie in one row, as `arviz.loo` allows no gaps."""
    terms = np.vstack([fit.problem.likelihood(fit.standardised_draws) for fit in fits.values()])
    rows = []
    for name, fit in fits.items():
        species, unit = units.get(name, (name, None))
        for one in fit.problem.observations():
            rows.append(one._asdict() | {"species": species, "region": unit or one.region})
    seen = pd.DataFrame(rows)
    labels = {name: ("observation", seen[name].tolist()) for name in seen}
    places = {"chain": [0], "draw": np.arange(terms.shape[1]), "observation": np.arange(len(seen))}
    return xr.Dataset({"surveys": (tuple(places), terms.T[None])}, places | labels)


def inference_data(fits: Mapping[str, Fit], units: _Units) -> Any:
    """One chain, since the draws come from sequential Monte Carlo. Several species are a dimension."""
    posterior, *others = map(_posterior, fits.values())
    if others:
        species = pd.Index(list(fits), name="species")
        posterior = xr.concat([posterior, *others], species, data_vars="all", join="outer")
        posterior = posterior.transpose("chain", "draw", ...)
    groups: dict[str, Any] = {
        "posterior": posterior,
        "log_likelihood": _log_likelihood(fits, units),
    }
    try:
        has_own_class = version("arviz").startswith("0.")
    except PackageNotFoundError:
        has_own_class = False
    if not has_own_class:
        return xr.DataTree.from_dict(groups)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # ArviZ 0.23 announces its successor
        import arviz

    return arviz.InferenceData(**groups)
