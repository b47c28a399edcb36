"""Posterior draws in the form that ArviZ reads."""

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


def inference_data(fits: Mapping[str, Fit]) -> Any:
    """One chain, since the draws come from sequential Monte Carlo. Several species are a dimension."""
    posterior, *others = map(_posterior, fits.values())
    if others:
        species = pd.Index(list(fits), name="species")
        posterior = xr.concat([posterior, *others], species, data_vars="all", join="outer")
        posterior = posterior.transpose("chain", "draw", ...)
    try:
        has_own_class = version("arviz").startswith("0.")
    except PackageNotFoundError:
        has_own_class = False
    if not has_own_class:
        return xr.DataTree.from_dict({"posterior": posterior})
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # ArviZ 0.23 announces its successor
        import arviz

    return arviz.InferenceData(posterior=posterior)
