"""The Standardised Precipitation-Evapotranspiration Index, and the evapotranspiration behind it.

Arrays are (month, place), and NaN is a missing value. `months` are consecutive, and numbered
12 × year + month − 1. Sources: Vicente-Serrano et al. (2010); Beguería et al. (2014).
"""

from calendar import monthrange

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import expit, ndtri

from wildharvest.core.arrays import Counts, Floats

BOUND = 5.0  # beyond the fitted distribution's range the index would be infinite
FEWEST_YEARS = 10  # to fit a calendar month
ADVISED_YEARS = 30
_LENGTHS = np.array([31.0, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])


def _calendar(months: Counts) -> tuple[Floats, Floats]:
    """Each month's length, and the day of the year of its 15th. As in R's SPEI, no year is leap."""
    fifteenths = _LENGTHS.cumsum() - _LENGTHS + 15
    return _LENGTHS[months % 12, None], fifteenths[months % 12, None]


def days_in(months: Counts) -> Floats:
    """The true length in days of each of the `months`, as a column."""
    return np.array([[monthrange(m // 12, m % 12 + 1)[1]] for m in months.tolist()], float)


def _sunset_angle(latitude: Floats, declination: Floats) -> Floats:
    return np.arccos(np.clip(-np.tan(np.radians(latitude)) * np.tan(declination), -1, 1))


def _mean(values: Floats) -> Floats:
    known = np.isfinite(values).sum(axis=0)
    return np.nansum(values, axis=0) / np.where(known, known, np.nan)


def thornthwaite(
    months: Counts, tmean: Floats, latitude: Floats, is_reference: np.ndarray | None = None
) -> Floats:
    """Millimetres a month, from `tmean` in °C and each place's `latitude` in degrees north.

    The heat index comes from the `months` that `is_reference` marks; by default, from all.
    """
    days, middle = _calendar(months)
    declination = 0.4093 * np.sin(2 * np.pi * middle / 365 - 1.405)
    daylight = 2 / np.pi * _sunset_angle(latitude, declination) * days / 30
    used = np.ones(len(months), bool) if is_reference is None else is_reference
    normals = np.array([_mean(tmean[used & (months % 12 == month)]) for month in range(12)])
    heat = ((np.maximum(normals, 0) / 5) ** 1.514).sum(axis=0)
    power = np.polyval([6.75e-7, -7.71e-5, 0.01792, 0.49239], heat)
    return 16 * daylight * (10 * np.maximum(tmean, 0) / np.where(heat == 0, np.inf, heat)) ** power


def hargreaves(months: Counts, tmin: Floats, tmax: Floats, latitude: Floats) -> Floats:
    """Millimetres in each of the `months`, from `tmin` and `tmax` in °C and degrees of `latitude`."""
    days, middle = _calendar(months)
    season = 0.0172 * middle
    declination, north = 0.409 * np.sin(season - 1.39), np.radians(latitude)
    sunset = _sunset_angle(latitude, declination)
    height = sunset * np.sin(north) * np.sin(declination)
    height += np.cos(north) * np.cos(declination) * np.sin(sunset)
    radiation = 37.6 * (1 + 0.033 * np.cos(season)) * height  # MJ/m² a day, above the atmosphere
    warmth = ((tmin + tmax) / 2 + 17.8) * np.sqrt(np.maximum(tmax - tmin, 0))
    return np.maximum(0.0023 * 0.408 * radiation * warmth, 0) * days


def _l_moments(sample: Floats) -> tuple[Floats, Floats, Floats]:
    """The mean, L-scale and L-skewness, from unbiased probability-weighted moments."""
    ordered, size = np.sort(sample, axis=0), np.isfinite(sample).sum(axis=0).astype(float)
    size[size < FEWEST_YEARS] = np.nan
    rank = np.arange(len(sample))[:, None]
    weights = (1, rank / (size - 1), rank * (rank - 1) / ((size - 1) * (size - 2)))
    b0, b1, b2 = (np.nansum(ordered * weight, axis=0) / size for weight in weights)
    scale = 2 * b1 - b0
    scale[scale <= 1e-9 * (1 + np.abs(b0))] = np.nan  # the same value in every year
    return b0, scale, (6 * b2 - 6 * b1 + b0) / scale


def _standardise(values: Floats, sample: Floats) -> Floats:
    """Normal scores under the generalised logistic distribution that is fitted to `sample`."""
    mean, l_scale, skew = _l_moments(sample)
    shape = np.where(np.abs(skew) < 1e-7, 1e-7, -skew)
    shape[np.abs(shape) > 1 - 1e-9] = np.nan  # all years but one are the same
    scale = l_scale * np.sinc(shape)
    location = mean - (scale - l_scale) / shape
    with np.errstate(divide="ignore"):
        log_odds = -np.log(np.maximum(1 - shape * (values - location) / scale, 0)) / shape
    return np.clip(ndtri(expit(log_odds)), -BOUND, BOUND)


def spei(
    months: Counts, balance: Floats, scale: int = 1, is_reference: np.ndarray | None = None
) -> Floats:
    """The index of `balance`, rain less evapotranspiration in mm, summed over `scale` months.

    Each calendar month is fitted on those `months` that `is_reference` marks; by default, on all.
    It is NaN where a sum lacks a month, or where the fit has too few years or no variation.
    """
    sums = np.full(balance.shape, np.nan)
    if scale <= len(months):
        sums[scale - 1 :] = sliding_window_view(balance, scale, axis=0).sum(axis=-1)
    used = np.ones(len(months), bool) if is_reference is None else is_reference
    index = np.full(balance.shape, np.nan)
    for month in range(12):
        own = months % 12 == month
        index[own] = _standardise(sums[own], sums[own & used])
    return index
