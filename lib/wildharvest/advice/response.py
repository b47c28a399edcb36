"""How a herd's total and sex ratio answer to the female and the male take."""

from itertools import product

import numpy as np
import pandas as pd

from wildharvest.advice.quotas import Adviser
from wildharvest.assessment.outlook import HORIZONS
from wildharvest.herds.life import FEMALES, MALES

COLUMNS = ["years", "take_young", "take_females", "take_males", "median", "males_per_female"]
COLUMNS += ["chance_below_limit"]
_STEPS = 9
_WIDEST = 1.5  # times the largest take that the grid must hold


def response(adviser: Adviser, held: pd.DataFrame) -> pd.DataFrame:
    """Over a grid that holds the take_females and take_males of `held`, with the young as advised."""
    near, young, rows = adviser.near(max(HORIZONS)), adviser.by_class["young"], []
    assert near.classes_now is not None
    least = np.median(near.classes_now, axis=1)[[FEMALES, MALES]] / 10
    tops = _WIDEST * np.fmax(held[["take_females", "take_males"]].max().to_numpy(float), least)
    grids = (np.arange(_STEPS) * np.ceil(top / (_STEPS - 1)) for top in tops)
    for females, males in product(*grids):
        ahead = near.forecast(max(HORIZONS), np.array([young, females, males]))
        assert ahead.classes is not None
        for years in HORIZONS:
            then, is_low = ahead.classes[years - 1], ahead.against_limit[:years] < near.low_level
            medians = np.median(
                [then.sum(axis=0) / adviser.fit.per_count, then[MALES] / then[FEMALES]], axis=1
            )
            rows.append((years, young, females, males, *medians, is_low.any(axis=0).mean()))
    return pd.DataFrame(rows, columns=COLUMNS)
