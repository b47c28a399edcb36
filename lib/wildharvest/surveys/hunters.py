"""The season's harvest, from random samples of licence holders.

Each period of the season has a sample of its own, which includes those who did not hunt.
Source: Ramsey et al. (2017), section 5.1.1.
"""

import numpy as np
import pandas as pd

from wildharvest.core.scopes import TOTAL
from wildharvest.surveys.numerics import lognormal_interval


def total_harvest(reports: pd.DataFrame) -> pd.DataFrame:
    """A row for each period and one for the total, from period, licence_holders and birds_bagged."""
    periods = reports.groupby("period", sort=False).agg(
        licence_holders=("licence_holders", "first"),
        respondents=("birds_bagged", "size"),
        bag=("birds_bagged", "mean"),
        spread=("birds_bagged", "var"),
    )
    holders, asked = periods["licence_holders"], periods["respondents"]
    table = pd.DataFrame(
        {
            "respondents": asked,
            "estimate": holders * periods["bag"],
            "variance": holders**2 * (1 - asked / holders) * periods["spread"] / asked,
        }
    )
    table = pd.concat([table, table.sum().to_frame(TOTAL).T]).astype({"respondents": int})
    table["cv"] = np.sqrt(table.pop("variance")) / table["estimate"].where(table["estimate"] > 0)
    limits = [lognormal_interval(row.estimate, row.cv) for row in table.itertuples()]
    return table.reset_index(names="period").join(pd.DataFrame(limits))
