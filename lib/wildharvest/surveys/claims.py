"""What section 3.1 of Scroggie & Ramsey (2020) states. A simulated survey can test almost none."""

import pandas as pd

from wildharvest.core.claims import ECHOED, Scorecard
from wildharvest.surveys.chain import Survey
from wildharvest.surveys.detection import Detection
from wildharvest.surveys.extent import STATEWIDE
from wildharvest.surveys.simulated import is_our_own

STUDY = "Scroggie & Ramsey (2020)"
SHARE = 0.25  # within which a number agrees


def survey_claims(
    is_simulated: bool,
    survey: Survey,
    detection: Detection,
    total: dict[str, float],
    area: float,
    is_statewide: bool | None = None,
) -> pd.DataFrame:
    """Unless `is_statewide` says, a survey is of the state if its strata make up most of `area`."""
    card = Scorecard(STUDY, "3.1")
    card.not_testable(
        "Table 3: greenness and land cover make the best density surface",
        "yes",
        "The published layers are not shipped. The chapter ranks any covariates that a user gives.",
    )
    is_simulated = is_simulated or is_our_own(survey.segments)
    if is_simulated:
        card.untested = "The 2018 transects were not available, and ours are simulated."
    declared = survey.segments.groupby("stratum")["stratum_area_km2"].first().sum(skipna=False)
    if is_statewide is None:
        is_statewide = not declared < STATEWIDE * area
    if not (is_simulated or is_statewide):
        card.untested = "The survey is not of the whole state."
    fit = detection.goodness_of_fit()
    ours = {
        "animals": survey.sightings["group_size"].sum(),
        "model": detection.name,
        "fit": None if pd.isna(fit) else (fit > 0.05, ""),
        "area": area,
        **total,
    }
    # A simulation that was built to the published totals cannot confirm them.
    found = ours if is_statewide and not is_simulated else {}
    with card.of_kind(ECHOED):
        card.within("Kangaroos seen on the transects", 4707, lambda: found["animals"], share=SHARE)
        card.within("Open country surveyed, km²", 160_562, lambda: found["area"], share=SHARE)
    card.same("Best detection function", "half-normal + cosine 2", lambda: found["model"])
    card.holds("The detection function fits adequately", lambda: found["fit"])
    card.within("Kangaroos in the open country", 1_128_500, lambda: found["estimate"], share=SHARE)
    card.within("Their CV, per cent", 13.6, lambda: 100 * found["cv"], share=SHARE, digits=1)
    return card.table()
