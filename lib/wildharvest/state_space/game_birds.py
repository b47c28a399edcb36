"""The game-bird index of Ramsey et al. (2017), Figure 7, and its tie to drought."""

import numpy as np
import pandas as pd
from scipy import stats


def game_bird_index(totals: pd.DataFrame, annual: pd.DataFrame) -> pd.DataFrame:
    """year, index (all species summed) and spei (the subregions' mean), where both are complete."""
    spei = annual.groupby("year")["spei"].mean()
    table = pd.DataFrame({"index": totals.sum(axis=1, skipna=False), "spei": spei})
    return table.dropna().rename_axis("year").reset_index()


def correlation(index: pd.DataFrame) -> tuple[float, float]:
    """Pearson's r and its p-value, or NaN where there is none."""
    if len(index) < 3 or index[["index", "spei"]].nunique().min() < 2:
        return np.nan, np.nan
    result = stats.pearsonr(index["index"], index["spei"])
    return float(result.statistic), float(result.pvalue)
