"""A population's record as arrays, (year, region), for the filter and the simulations."""

from dataclasses import dataclass
from itertools import takewhile

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from wildharvest.assessment.dynamics import START_SD
from wildharvest.assessment.population import Population
from wildharvest.core.arrays import Floats


@dataclass(frozen=True)
class Readings:
    """One kind of survey."""

    logs: Floats  # NaN where there was none; a zero stands at its limit
    is_zero: NDArray[np.bool_]
    variances: Floats  # of the stated sampling error
    is_swayed: bool = False  # whether the driver changes what it finds


@dataclass(frozen=True)
class History:
    years: range
    readings: dict[str, Readings]
    driver: Floats  # standardised; 0 where it is unknown
    is_driver_unknown: NDArray[np.bool_]
    driver_correlation: Floats  # (region, region)
    takes: Floats  # NaN where unknown
    take_sds: Floats  # on the log scale
    crippling_loss: float  # with the unreported kills
    removals: Floats | float = 0.0  # other than by the hunt, a year, by region
    is_in_animals: bool = False  # if so, there is demographic noise
    start_sd: float = START_SD
    take_surprises: Floats | float = 0.0  # see `scales.take_surprises`; 0 where there is none
    surprise_variances: Floats | float = 1.0  # by region

    def driver_covariance(self, year: int) -> Floats:
        """Of what is unknown of the driver in the year at that position."""
        is_unknown = self.is_driver_unknown[year]
        return self.driver_correlation * np.outer(is_unknown, is_unknown)

    def years_shared(self, other: "History") -> int:
        """The number of first years that a filter would find the same in the `other` record."""

        def constants(one: History) -> tuple[object, ...]:
            return (
                one.years[0],
                [*one.readings],
                one.crippling_loss,
                np.asarray(one.removals).tobytes(),
                one.start_sd,
                np.asarray(one.surprise_variances).tobytes(),
                one.driver_correlation.tobytes(),
            )

        def yearly(one: History) -> Floats:
            # A take bears on the year after its own.
            takes = (np.vstack([0 * a[:1], a[:-1]]) for a in (one.takes, one.take_sds))
            seen = (a for k in one.readings.values() for a in (k.logs, k.is_zero, k.variances))
            surprises = np.broadcast_to(one.take_surprises, one.takes.shape)
            return np.hstack([one.driver, one.is_driver_unknown, *takes, surprises, *seen])

        if constants(self) != constants(other):
            return 0
        pairs = zip(yearly(self), yearly(other), strict=False)
        return sum(1 for _ in takewhile(lambda pair: np.array_equal(*pair, equal_nan=True), pairs))


def history(population: Population, years: range | None = None) -> History:
    years = years or population.years

    def grid(table: pd.DataFrame | None) -> Floats:
        table = pd.DataFrame() if table is None else table
        return table.reindex(index=years, columns=population.regions).to_numpy(float)

    readings = {
        kind: Readings(
            grid(survey.logs()),
            grid(survey.values) == 0,
            np.nan_to_num(grid(survey.log_variances())),
            kind in population.swayed_surveys,
        )
        for kind, survey in population.surveys.items()
    }
    driver, takes = grid(population.standard_driver), population.takes
    is_driven = population.driver is not None
    correlation = population.standard_driver.dropna().corr() if is_driven else None
    return History(
        years=years,
        readings=readings,
        driver=np.nan_to_num(driver),
        is_driver_unknown=np.isnan(driver) & is_driven,
        driver_correlation=(
            np.eye(len(population.regions))
            if correlation is None
            else np.nan_to_num(correlation.to_numpy())
        ),
        takes=grid(takes and takes.values),
        take_sds=np.sqrt(np.nan_to_num(grid(takes and takes.log_variances()))),
        crippling_loss=population.unbagged,
        is_in_animals=population.has_known_scale,
    )
