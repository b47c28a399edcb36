"""A herd's record as arrays, for the filter. A moment is 3 × the year's position + its timing's."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wildharvest.core.arrays import Floats, cached_property
from wildharvest.herds.bags import Bags, bags
from wildharvest.herds.herd import YOUNG_RATIO, Herd
from wildharvest.herds.life import TIMINGS, LifeHistory

UNFITTED = -1  # the series of an estimate that is taken at its word, with no fitted scale or error
_ZERO_VARIANCE = 1.0  # a count of none says only roughly how few there were
_NO_CLASS, _FEMALES = (False, False, False), (False, True, False)


class Sighting(NamedTuple):
    """The log of the animals of some classes, or of their ratio to those of others."""

    moment: int
    series: int
    above: tuple[bool, ...]  # by class
    below: tuple[bool, ...]
    log: float
    variance: float  # as stated
    is_swayed: bool = False  # by the driver


@dataclass(frozen=True)
class Record:
    years: range
    life: LifeHistory
    sightings: list[Sighting]  # in order of moment
    bags: Bags
    driver: Floats  # standardised; 0 where it is unknown
    is_driver_unknown: np.ndarray
    unbagged: float
    removals: float
    scarce_males: float

    def moment(self, year: int, phase: int) -> int:
        return 3 * (year - self.years[0]) + phase

    @cached_property
    def sighting_table(self) -> Floats:
        """A row of numbers for each, with its classes first."""
        rows = [(*s.above, *s.below, s.moment, s.series, *s[-3:]) for s in self.sightings]
        return np.array(rows, float)


def _counts(herd: Herd, years: range, series: list[str]) -> list[Sighting]:
    found = []
    for kind in (name for name in series if name in herd.surveys):
        survey, classes = herd.surveys[kind], tuple(herd.classes_of(kind))
        variances = survey.log_variances()[herd.region]
        variances = variances + _ZERO_VARIANCE * (survey.values[herd.region] == 0)
        found += [
            Sighting(
                3 * (year - years[0]) + herd.phase_of(kind),
                series.index(kind),
                classes,
                _NO_CLASS,
                log,
                variances[year],
                kind in herd.swayed_surveys,
            )
            for year, log in survey.logs()[herd.region].dropna().items()
            if year in years
        ]
    return found


def _ratios(herd: Herd, years: range, series: list[str]) -> list[Sighting]:
    """One with no sample size takes the median variance of those that have one."""
    found = []
    for name in (name for name in series if name in herd.ratio_names):
        rows = herd.ratios[herd.ratios["ratio"] == name]
        stated = rows["variance"].dropna()
        usual, above = stated.median() if len(stated) else 0.0, name == YOUNG_RATIO
        found += [
            Sighting(
                3 * (row.year - years[0]) + TIMINGS.index(row.timing),
                series.index(name),
                (above, False, not above),
                _FEMALES,
                np.log(row.value),
                usual if np.isnan(row.variance) else row.variance,
            )
            for row in rows.itertuples()
            if row.year in years
        ]
    return found


def record(herd: Herd, years: range, series: list[str]) -> Record:
    """With the surveys of these `series` alone."""
    driver = herd.standard_driver[herd.region].reindex(years).to_numpy(float)
    return Record(
        years=years,
        life=herd.life,
        sightings=sorted([*_counts(herd, years, series), *_ratios(herd, years, series)]),
        bags=bags(herd, years),
        driver=np.nan_to_num(driver),
        is_driver_unknown=np.isnan(driver) & (herd.driver is not None),
        unbagged=herd.unbagged,
        removals=herd.other_removals,
        scarce_males=herd.priors.scarce_males,
    )
