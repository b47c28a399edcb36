"""The parameters and the failed checks, in words that need no knowledge of the model."""

_PARAMETERS = {
    "max_growth_rate": "Growth rate, r",
    "density_curvature": "Curvature, θ",
    "dispersal": "Dispersal, φ",
    "driver_on_capacity": "Driver on capacity, β",
    "driver_on_growth": "Driver on growth, b",
    "driver_on_counts": "Driver on counts, g",
    "season_timing": "Season timing, a",
    "factor": "Correction factor, q",
    "max_sustained_take": "Largest sustained take",
    "adult_survival": "Female survival",
    "male_mortality": "Males’ odds of dying, over females’",
    "young_mortality": "Young’s odds of dying, over females’",
    "young_per_female_error": "Error of the young’s ratio",
    "males_per_female_error": "Error of the males’ ratio",
}
# What each failure means, and what to do. A pair is for a positive result and a negative one.
_FAILURES: dict[str, str | tuple[str, str]] = {
    "Convergence": "The fit to {} did not settle on one answer. Look for errors in its data.",
    "No bias": (
        "The surveys of {} have mostly come in above the model’s forecasts. The advice may be cautious.",
        "The surveys of {} have mostly come in below the model’s forecasts. Take less than is advised.",
    ),
    "No autocorrelation": "The model’s misses for {} follow a pattern from year to year, so it lacks "
    "something, such as a cycle. Trust its forecasts for one year at most.",
    "Normal residuals": "A few surveys of {} are far from what the model expects. Check them: if they "
    "are real, such shocks are likelier than the forecasts allow.",
    "No retrospective drift": (
        "Each new year of data has tended to lower the model’s earlier estimates of {}. Today’s may "
        "be too high, so take less than is advised.",
        "Each new year of data has tended to raise the model’s earlier estimates of {}. Today’s may "
        "be too low.",
    ),
    "Hindcast intervals cover": "Past surveys of {} fell outside the model’s intervals too often. "
    "Read its intervals as too narrow, and its risks as too low.",
    "No worse than the last count": "Repeating the last count has forecast {} better than the model. "
    "Give the surveys more weight than its forecasts.",
    "Priors suit the data": "The data on {} contradict one of the model’s assumptions. The chapter "
    "on the fit names it: review it.",
    "No take at the bound": "A recorded take of {} is as large as the whole population. Check that "
    "take, and the unit of the counts.",
    "No bias in the young": (
        "Surveys of {} have mostly found more young than was forecast. The advice may be cautious.",
        "Surveys of {} have mostly found fewer young than was forecast. Take less than is advised.",
    ),
    "No bias in the males": (
        "Surveys of {} have mostly found more males for each female than the model forecast. Take "
        "fewer females than is advised.",
        "Surveys of {} have mostly found fewer males for each female than the model forecast. Take "
        "fewer males than is advised.",
    ),
    "Hindcasts of ratios cover": "Past ratios of {} fell outside the model’s intervals too often. "
    "Read its intervals by class as too narrow.",
    "No bag beyond its class": "A recorded bag of {} is nearly the whole of its class. Check the one "
    "that the table of checks names.",
    "Surveys agree in trend": "Two surveys of {} show different trends, so one of them drifts. Find "
    "out which, and leave it out.",
}


def parameter_name(parameter: str) -> str:
    name, survey, rest = parameter.partition("[")
    if survey:
        survey, _, rest = rest.rpartition("]")
    name, _, region = (name + rest).partition(":")
    words = _PARAMETERS.get(name, name.replace("_", " ").capitalize())
    return f"{words} ({', '.join(filter(None, (survey, region)))})" if survey or region else words


def failure(check: str, detail: str, species: str) -> str:
    """What a manager should make of a failed check, whose `detail` has the sign of its result."""
    sentence = _FAILURES.get(check, "The fit to {} failed a check.")
    return (sentence if isinstance(sentence, str) else sentence["−" in detail]).format(species)
