"""What Ramsey et al. (2017) say of counts and climate, set against our results."""

import numpy as np
import pandas as pd

from wildharvest.core.claims import ECHOED, INDEPENDENT, Scorecard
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
    card.compare(
        "Correlation of the game-bird index with SPEI, 1983–2014",
        (0.40, 0.02),
        lambda: (r, p),
        agrees=lambda found: abs(found[0] - 0.40) <= 0.1 and found[1] < 0.05,
        show=lambda found: f"{found[0]:.2f} (P = {found[1]:.2f})",
        tolerance="±0.1, and significant at 5%",
        note=f"{inputs} The test treats the years as independent, which overstates the evidence.",
    )

    card.section, card.untested = "Figure 6", "This run has no SPEI for Victoria in 2013."
    card.kind = ECHOED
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

    def best() -> tuple[str, float, float] | None:
        if scores.empty:
            return None
        ranked = scores[list(nsw.COVARIATES)].mean().sort_values()
        rival = str(ranked.drop("SPEI").index[0])
        return str(ranked.index[0]), *skill.advantage(record, "model", "SPEI", rival)

    def helped() -> tuple[str, float, float] | None:
        gains = {
            name: skill.advantage(own, "model", "SPEI", nsw.NONE)
            for name, own in record.groupby("species")
        }
        if not gains:
            return None
        clear = sum(skill.is_clear(*gain) for gain in gains.values())
        strongest = max(gains.values(), key=lambda gain: gain[0] - 2 * gain[1])
        return f"clearly for {clear} of {len(gains)} species", *strongest

    card.kind = INDEPENDENT
    card.clearly(
        "Best predictor of next year's numbers in NSW, of rain, SOI and SPEI",
        "SPEI",
        best,
        note="Judged by the mean error score (CRPS) of forecasts made each July, in the "
        "subregion that stands for NSW.",
    )
    card.clearly(
        "SPEI predicts population change for some game species",
        "yes",
        helped,
        note="Forecasts with SPEI are set against those without, by their error score (CRPS). The "
        "margin is that of the clearest species, and among several one may pass by chance.",
    )
    return card.table()
