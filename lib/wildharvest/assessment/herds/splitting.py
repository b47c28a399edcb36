"""Shares a take among the classes."""

from typing import NamedTuple

import numpy as np

from wildharvest.assessment.objective import ByClass, Levels
from wildharvest.core.arrays import Floats, Value

# Of the way to the wanted ratio, in the first year. The same bag then goes most of the way in five.
APPROACH = 0.25
# In multiples of the females' limit: under the first they are wholly spared, and over the second not.
_SPARED, _PLENTIFUL = 1.1, 1.5
FEWEST_MALES = 0.1  # for each female. With fewer, births begin to fail


class Split(NamedTuple):
    young_share: float
    female_share: float  # of the adults in the bag; NaN to approach the wanted ratio
    wanted: float  # males for each female, at the count
    female_survival: float
    male_survival: float
    # What the next count will have, for each animal that the hunt leaves.
    females_counted: float
    males_counted: float
    recruits: float  # to each sex, from the young
    # Females at the count. Males are taken in their place: wholly up to one, and not from the other.
    spared_to: float = -1.0
    plentiful_from: float = 0.0

    def unspared(self) -> "Split":
        return self._replace(**self._field_defaults)

    def fixed_as(self, bag: ByClass) -> "Split":
        """The make-up of that bag, however few the females become."""
        adults = bag.females + bag.males
        return self.unspared()._replace(
            young_share=bag.young / sum(bag), female_share=adults and bag.females / adults
        )


def sparing(levels: Levels) -> dict[str, float]:
    """A herd at its target spares none, since only a take of females can hold it there."""
    if not levels.female_limit:
        return {}
    plentiful = _PLENTIFUL
    if levels.target and levels.target[0] > levels.limit:
        plentiful = min(plentiful, levels.target[0] / levels.limit)
    spared = 1 + (_SPARED - 1) * (plentiful - 1) / (_PLENTIFUL - 1)
    return {
        "spared_to": spared * levels.female_limit,
        "plentiful_from": plentiful * levels.female_limit,
    }


def shared_kill(
    split: Split,
    kill: Value,
    young: Value,
    females: Value,
    males: Value,
    ratio: Value,
    surveyed_females: Value,
) -> tuple[Floats, Floats, Floats]:
    """By class, from the herd before the hunt and its sex `ratio` and females at the count.

    What one class cannot bear falls on the others. The compiled loop calls this too.
    """
    bearable = np.minimum(kill, young + females + males)
    of_young = np.minimum(
        np.maximum(split.young_share * bearable, bearable - females - males), young
    )
    adults, recruits = bearable - of_young, split.recruits * (young - of_young)
    of_females = split.female_share * adults
    if np.isnan(split.female_share):
        aim = ratio * (split.wanted / ratio) ** APPROACH
        spare = aim * (split.females_counted * females + recruits)
        spare -= split.males_counted * (males - adults) + recruits
        of_females = spare / (split.males_counted + aim * split.females_counted)
        # A growing herd has males to spare, but a bag that took them all would run out of males
        # once it stopped growing. So take no more of them than a steady herd could give.
        lasting = males * aim / ratio - (1 - split.female_survival) * females
        lasting -= split.male_survival * (males - adults)
        of_females = np.maximum(of_females, lasting / (split.male_survival + split.female_survival))
    least, most = np.maximum(adults - males, 0), np.minimum(adults, females)
    of_females = np.minimum(np.maximum(of_females, least), most)
    plenty = (surveyed_females - split.spared_to) / (split.plentiful_from - split.spared_to)
    allowed = np.minimum(np.maximum(plenty, 0), 1) * of_females
    # The females that must be taken, if the rest of the kill is to leave enough males to breed.
    unavoidable = (adults - males + FEWEST_MALES * females) / (1 + FEWEST_MALES)
    of_females = np.minimum(of_females, np.maximum(allowed, unavoidable))
    over = kill / np.maximum(bearable, 1e-300)
    return over * of_young, over * of_females, over * np.maximum(adults - of_females, 0)
