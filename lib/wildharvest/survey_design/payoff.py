"""What a more precise survey costs, and what it buys in safe harvest."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from wildharvest.survey_design.effort import Plan


def priced_rates(safe_rates: pd.DataFrame, plans: Mapping[float, Plan | None]) -> pd.DataFrame:
    """The safe rates above the unharvested floor, least precise first, with the survey's cost."""
    costs = {cv: plan.cost if plan else np.nan for cv, plan in plans.items()}
    rows = safe_rates[safe_rates["reference"] == "unharvested"]
    rows = rows.sort_values("survey_cv", ascending=False, kind="stable")
    return rows.assign(cost_aud=rows["survey_cv"].map(costs)).reset_index(drop=True)


def steps(priced: pd.DataFrame) -> pd.DataFrame:
    """For each CV, the bag of all species, and the price of the gain on the CV before.

    A species with no safe rate adds nothing to the bag. A step that gains nothing has no price.
    """
    bags = priced["mean_harvest"].where(priced["harvest_rate"].notna(), 0.0)
    table = (
        priced.assign(bag=bags)
        .groupby("survey_cv", sort=False)
        .agg(
            cost_aud=("cost_aud", "first"),
            bag_birds=("bag", "sum"),
            is_highest_tried=("is_highest_tried", "any"),
        )
        .reset_index()
    )
    cost, birds = table["cost_aud"].diff(), table["bag_birds"].diff()
    return table.assign(
        extra_cost_aud=cost, extra_birds=birds, aud_per_extra_bird=cost / birds.where(birds > 0)
    )
