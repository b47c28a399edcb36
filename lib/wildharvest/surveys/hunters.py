"""The season's harvest, from random samples of licence holders.

Each period of the season has a sample of its own, which includes those who did not hunt.
Source: Ramsey et al. (2017), section 5.1.1.
"""

import numpy as np
import pandas as pd

from wildharvest.core.risk import TOTAL
from wildharvest.surveys.detection import lognormal_interval

_KEYS = ["year", "species", "region"]


def total_harvest(reports: pd.DataFrame) -> pd.DataFrame:
    """A row for each period and one for the total, from period, licence_holders and birds_bagged."""
    if "hunter" in reports:  # who may have a row for each species and region
        sums = {"licence_holders": "first", "birds_bagged": "sum"}
        reports = reports.groupby(["period", "hunter"], sort=False).agg(sums).reset_index()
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


def harvests_table(reports: pd.DataFrame) -> pd.DataFrame:
    """year, species, region, harvest and se. A respondent with no row for a species took none."""
    blanks = {"year": np.nan, "species": "", "region": ""}
    reports = reports.assign(
        **{name: blank for name, blank in blanks.items() if name not in reports}
    )
    rows = []
    for year, season in reports.groupby("year", dropna=False):
        bagged = season[season["birds_bagged"] > 0]
        for key in (bagged if len(bagged) else season.head(1)).groupby(_KEYS[1:]).groups:
            own = season["birds_bagged"].where(season[_KEYS[1:]].eq(list(key)).all(axis=1), 0)
            total = total_harvest(season.assign(birds_bagged=own)).iloc[-1]
            rows.append(
                (year, *key, total["estimate"], np.nan_to_num(total["estimate"] * total["cv"]))
            )
    return pd.DataFrame(rows, columns=[*_KEYS, "harvest", "se"]).astype({"year": "Int64"})
