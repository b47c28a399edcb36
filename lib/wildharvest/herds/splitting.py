"""Shares a take among the classes."""

from typing import NamedTuple

import numpy as np

from wildharvest.assessment.policy import ByClass
from wildharvest.core.arrays import Floats, Value
from wildharvest.herds.bags import recent_young_share
from wildharvest.herds.life import FEMALES, MALES, YOUNG
from wildharvest.herds.posterior import HerdDraws

# Of the way to the wanted ratio, in the first year. The same bag then goes most of the way in five.
APPROACH = 0.25
# The longer females live, the fewer males a steady herd can spare, so that survival is taken high.
_CAUTION = 0.8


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

    def fixed_as(self, bag: ByClass) -> "Split":
        adults = bag.females + bag.males
        return self._replace(
            young_share=bag.young / sum(bag), female_share=adults and bag.females / adults
        )


def split_for(fit: HerdDraws) -> Split:
    herd, aim = fit.population, fit.population.objective
    survival = np.median(fit.parameters.survival, axis=1)
    counted = survival if herd.phase else np.ones(3)
    return Split(
        recent_young_share(herd) if aim.young_share is None else aim.young_share,
        np.nan if aim.female_share is None else aim.female_share,
        aim.males_per_female or fit.males_per_female,
        *(np.quantile(fit.parameters.survival[FEMALES], _CAUTION), survival[MALES]),
        *(counted[FEMALES], counted[MALES], (herd.phase == 2) * survival[YOUNG] / 2),
    )


def shared_kill(
    split: Split, kill: Value, young: Value, females: Value, males: Value, ratio: Value
) -> tuple[Floats, Floats, Floats]:
    """By class, from the herd before the hunt and its sex `ratio` at the count.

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
    over = kill / np.maximum(bearable, 1e-300)
    return over * of_young, over * of_females, over * np.maximum(adults - of_females, 0)
