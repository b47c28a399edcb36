"""What Ramsey et al. (2017) say of counts and climate, set against our results."""

import numpy as np
import pandas as pd

from wildharvest.core.claims import Scorecard
from wildharvest.state_space import nsw, skill
from wildharvest.state_space.game_birds import correlation, game_bird_index

FIGURE_7_YEARS = range(1983, 2015)
_SPECIES_IN_INDEX = 8


def state_space_claims(
    totals: pd.DataFrame, annual: pd.DataFrame, record: pd.DataFrame
) -> pd.DataFrame:
    """`record` holds the forecasts of `nsw.compare_covariates`, with a species column."""
    card = Scorecard(study="Ramsey et al. (2017)", section="Figure 7")
    card.untested = "This run lacks some of the eight species, or of the years 1983–2014."
    index = game_bird_index(totals, annual)
    index = index[index["year"].isin(FIGURE_7_YEARS)]
    is_whole = len(index) == len(FIGURE_7_YEARS) and totals.shape[1] == _SPECIES_IN_INDEX
    r, p = correlation(index) if is_whole else (np.nan, np.nan)
    inputs = "The report used SPEIbase over the whole survey area; we use our subregions' mean."
    card.within(
        "Correlation of the game-bird index with SPEI, 1983–2014",
        0.40,
        lambda: r,
        points=0.1,
        digits=2,
        note=inputs,
    )
    card.holds(
        "That correlation is significant at the 5% level (published P = 0.02)",
        lambda: None if np.isnan(p) else (p < 0.05, f"P = {p:.3f}"),
        note="The test treats the years as independent, which overstates the evidence.",
        if_differs=inputs,
    )

    card.section, card.untested = "Figure 6", "This run has no SPEI for Victoria in 2013."
    spei = annual.set_index(["subregion", "year"])["spei"].to_dict()
    card.holds(
        "South-eastern Australia was dry in 2013",
        lambda: (spei["VIC", 2013] < 0, f"SPEI {spei['VIC', 2013]:.2f}"),
        note="Judged on Victoria, from July 2012 to June 2013.",
    )

    card.section, card.untested = "NSW model", "This run scored no forecasts for New South Wales."
    scores = skill.summarise(record, "species", "model").pivot(
        index="species", columns="model", values="crps"
    )

    def best() -> str | None:
        return None if scores.empty else str(scores[list(nsw.COVARIATES)].mean().idxmin())

    def helped() -> tuple[bool, str]:
        count = int((scores["SPEI"] < scores[nsw.NONE]).sum())
        return count > 0, f"{count} of {len(scores)} species"

    def margin() -> str:
        gain, error = skill.advantage(record, "model", str(best()), "SPEI")
        return f"Its lead over SPEI is {gain:.3f}, with a standard error of {error:.3f}."

    card.same(
        "Best predictor of next year's numbers in NSW, of rain, SOI and SPEI",
        "SPEI",
        best,
        note="Judged by the mean CRPS of rolling July forecasts, in the subregion that stands for NSW.",
        if_differs=margin,
    )
    card.holds(
        "SPEI predicts population change for some game species",
        helped,
        note="Species whose rolling July forecasts are better with SPEI than with no covariate. "
        "A weak test: some would be by chance.",
    )
    return card.table()
