"""Tidy tables as a reader sees them: few columns, in words and rounded."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from wildharvest.advice.options import MIXED_BAG, RECOMMENDED
from wildharvest.advice.quotas import TOTAL
from wildharvest.advice.status import class_table
from wildharvest.assessment.fitting import PASSED
from wildharvest.assessment.herds.herd import Herd
from wildharvest.assessment.inputs import AssessmentInputs
from wildharvest.assessment.objective import SUSTAIN
from wildharvest.assessment.priors import parameter_name
from wildharvest.core.words import (
    about,
    chance,
    number,
    percent,
    rate,
    size,
    two,
    whole,
)
from wildharvest.inputs.headings import CLASSES
from wildharvest.results.sentences import (
    Row,
    capitalised,
    level,
    likelihood,
    quota_words,
    target_words,
)

OPTIONS = {
    "closed": "Closed season",
    "recommended": "Our advice",
    "sustain": "Quota to sustain",
    "yield": "Quota for yield",
    "last_take": "Last take",
    "steady": "Steady take",
    "proposed": "Proposed",
}
# In a mixed bag, the advice for a species is its part of the total.
_MIXED_OPTIONS = OPTIONS | {MIXED_BAG: OPTIONS[RECOMMENDED], RECOMMENDED: "Its own quota"}
METHODS = {"fitted": "Fitted model", "last_count": "Last count", "past_counts": "Past counts"}
STATISTICS = {
    "sd": "Spread between years (SD)",
    "slope": "Slope on the driver",
    "autocorrelation": "Autocorrelation, a year apart",
}
SCORE_COLUMNS = {
    "crps": ("CRPS", 2),
    "forecasts": "Surveys forecast",
    "coverage_80": ("In the 80% interval", whole),
    "coverage_95": ("In the 95% interval", whole),
}
STATISTIC_COLUMNS = {
    **{"subregion": "Region", "statistic": "Measure"},
    **{name: (name.capitalize(), 2) for name in ("observed", "median", "lower", "upper")},
}
LIMIT_COLUMNS = {
    "low_1_hunted": ("Under the limit in 1 year", chance),
    "low_1_closed": ("In 1 year, with no hunt", chance),
    "low_5_hunted": ("Under the limit within 5 years", chance),
    "low_5_closed": ("Within 5 years, with no hunt", chance),
}
STEP_COLUMNS = {"step": "Step", "total": ("Take a year", 0), "change": ("Change", 0)}
LONG = 24  # rows, from which a table is folded away
BAG, RATIO = "Young + females + males", "Males per female"


def spelt_out(texts: pd.Series, hunt: AssessmentInputs) -> pd.Series:
    """With each region's name in place of its code."""
    names = hunt.region_names
    return texts.astype(str).str.replace(
        r"\w+", lambda word: names.get(word[0], word[0]), regex=True
    )


def named(table: pd.DataFrame, hunt: AssessmentInputs) -> pd.DataFrame:
    """With each row's population as its species, its region spelt out, and any parameter's `name`."""
    table = hunt.by_population(table)
    if "subregion" in table:
        table = table.assign(subregion=spelt_out(table["subregion"], hunt))
    if "parameter" in table:
        table = table.assign(name=spelt_out(table["parameter"].map(parameter_name), hunt))
    return table


def species_column(table: pd.DataFrame, heading: str = "Species") -> dict[str, str]:
    """To lead a table's `columns`. One species needs no column."""
    return {"species": heading} if len(table) and table["species"].nunique() > 1 else {}


def _bags(table: pd.DataFrame, prefix: str) -> list[str | None] | None:
    """Such as "40 + 120 + 100", for each row that is a herd's."""
    if f"{prefix}_young" not in table:
        return None
    bags = table[[f"{prefix}_{name}" for name in CLASSES]].astype(float).to_numpy()
    return [None if np.isnan(bag).any() else " + ".join(map(number, bag)) for bag in bags]


def _places(table: pd.DataFrame) -> dict[str, pd.Series]:
    """The species and the region, where there are several."""
    regions = table["region"].astype(str).replace(TOTAL, "All")
    both = {"Species": table["species"].astype(str).map(capitalised), "Region": regions}
    return {heading: names for heading, names in both.items() if names.nunique() > 1}


def _with_interval(table: pd.DataFrame) -> list[str]:
    """An interval has no decimals where its median has none."""
    ends = table[["lower", "upper"]].astype(float)
    ends = ends.mask(ends.lt(100).mul(table["median"] >= 10, axis=0), ends.round())
    return [
        f"{level(median)} ({level(lower)}–{level(upper)})"
        for median, (lower, upper) in zip(table["median"], ends.to_numpy(), strict=True)
    ]


def _known(values: pd.Series, show: Callable[[float], str]) -> pd.Series:
    return values.astype(object).map(show, na_action="ignore")


def _filled(columns: dict[str, object], index: pd.Index) -> pd.DataFrame:
    return pd.DataFrame(columns, index).dropna(axis=1, how="all").fillna("–")


def _signed(change: float) -> str:
    return f"{change:+z.0%}".replace("-", "−").replace("+0%", "0%")


def _latest_survey(row: Row) -> str | None:
    if pd.isna(row.get("survey")):
        return None
    return f"{size(row['survey'])} in {row['survey_year']:.0f}"


def with_latest_survey(status: pd.DataFrame, paths: pd.DataFrame) -> pd.DataFrame:
    """With the last `survey` of each whole hunted area in `Advice.paths`, and its `survey_year`."""
    seen = paths.reindex(columns=["species", "year", "survey"]).dropna().groupby("species").last()
    species = status["species"].where(status["region"] == TOTAL)
    years = species.map(seen["year"]).astype("Int64")
    return status.assign(survey=species.map(seen["survey"]), survey_year=years)


def shown_status(status: pd.DataFrame) -> pd.DataFrame:
    """A column that applies to no row is left out."""
    rows = status.to_dict("records")
    is_index = status["steady_take"].isna()
    columns = {
        **_places(status),
        "Numbers (95% interval)": _with_interval(status),
        "Latest survey": [_latest_survey(row) for row in rows],
        "Change a year": status["yearly_change"].map(_signed),
        "Chance it is a fall": status["chance_declining"].map(likelihood),
        "Target": [None if pd.isna(r["target_low"]) else target_words(r) for r in rows],
        "Limit": status["limit"].map(level),
        "Limit for females": _known(status["female_limit"], level) if "females" in status else None,
        "Of capacity": _known(status["share_of_capacity"].round(2), percent),
        "Last take": _known(status["last_take"], number),
        "Steady take": _known(status["steady_take"], number).mask(
            is_index, status["steady_rate"].map(rate)
        ),
        "Quota": _known(status["quota"], number) if status["region"].nunique() > 1 else None,
        BAG: _bags(status, "quota") if status["region"].nunique() > 1 else None,
    }
    return _filled(columns, status.index)


def shown_msy(status: pd.DataFrame) -> pd.DataFrame:
    """The MSY reference points, of the places that have them."""
    rows = status.dropna(subset="abundance_msy")

    def ranged(name: str, show: Callable[[float], str]) -> list[str | None]:
        ends = rows[[name, f"{name}_lower", f"{name}_upper"]].to_numpy(float)
        return [None if np.isnan(e[0]) else "{} ({}–{})".format(*map(show, e)) for e in ends]

    columns = {
        **_places(rows),
        "Largest yield (MSY)": ranged("msy", level),
        "Its rate": ranged("harvest_rate_msy", whole),
        "Numbers that give it": ranged("abundance_msy", level),
        "Numbers now": rows["median"].map(level),
    }
    return _filled(columns, rows.index)


def shown_classes(status: pd.DataFrame) -> pd.DataFrame:
    """A row for each class of each herd in the status; none if there is no herd."""
    if (rows := class_table(status)).empty:
        return pd.DataFrame()
    columns = {
        **_places(rows),
        "Class": rows["class"].str.capitalize(),
        "Quota": _known(rows["quota"], number),
        "Numbers (95% interval)": _with_interval(rows),
        "Per female": _known(rows["per_female"], two),
        "Limit": _known(rows["limit"], level),
        "Last take": _known(rows["last_take"], number),
        "Steady take": _known(rows["steady_take"], number),
    }
    return _filled(columns, rows.index)


def take_words(options: pd.DataFrame) -> list[str]:
    """A quota is rounded as in the text. A herd's is in full, as its classes must add up to it."""
    takes = options["take"].mask(options["option"] == "closed", 0)  # an index has none in animals
    known = options.reindex(columns=["quota_mc_error", "take_young"])
    errors = known["quota_mc_error"].where(known["take_young"].isna())
    return [
        rate(share) if pd.notna(share) else number(take) if pd.isna(error) else about(take, error)
        for take, share, error in zip(takes, options["rate"], errors, strict=True)
    ]


def shown_options(options: pd.DataFrame, *, is_mixed: bool = False) -> pd.DataFrame:
    """`is_mixed` is for the rows of `Advice.options`, where several species share one bag."""
    columns = {
        **_places(options),
        "Years": options["years"] if options["years"].nunique() > 1 else None,
        "Option": options["option"].map(_MIXED_OPTIONS if is_mixed else OPTIONS),
        "Take a year": take_words(options),
        BAG: _bags(options, "take"),
        "Numbers then (95% interval)": _with_interval(options),
        RATIO: _known(options["males_per_female"], two) if "males_per_female" in options else None,
        "Chance of a fall": options["chance_decline"].map(likelihood),
        "Under the limit": options["chance_below_limit"].map(likelihood),
        "Under the target": _known(options["chance_below_target"], likelihood),
        "Over the target": _known(options["chance_above_target"], likelihood),
    }
    return _filled(columns, options.index)


def _source(quota: Row) -> str:
    if quota["is_projected"]:
        return f"The model’s projection to {quota['year']}"
    return f"The survey of {quota['year']}" if quota["is_surveyed"] else "The model"


def shown_quotas(quotas: pd.DataFrame) -> pd.DataFrame:
    """With each quota to the precision that it has, and the `source` of its estimate."""
    rows = quotas.to_dict("records")
    return quotas.assign(
        quota=[None if pd.isna(r["quota"]) else quota_words(r) for r in rows],
        source=list(map(_source, rows)),
    )


def shown_briefly(quotas: pd.DataFrame, checks: pd.DataFrame) -> pd.DataFrame:
    """A row for each species, with which a result shows itself."""
    passed = checks["verdict"].eq(PASSED).groupby(checks["species"])
    columns = {
        "Species": quotas["species"],
        "Year": quotas["year"].astype(str),
        "Estimate": quotas["estimate"].map(size),
        "CV": quotas["cv"].map(whole),
        "Objective": quotas["objective"],
        "Rate": quotas["harvest_rate"].map(rate),
        "Quota": shown_quotas(quotas)["quota"].fillna("none: an index"),
        "Checks passed": [f"{passed.sum()[n]} of {passed.size()[n]}" for n in quotas["species"]],
    }
    return pd.DataFrame(columns)


def shown_risks(faults: pd.DataFrame, hunt: AssessmentInputs) -> pd.DataFrame:
    """A row for each robustness scenario, and a column for each species."""
    risks = faults.pivot_table("risk", "description", "species", sort=False).astype(float)
    if hunt.units:
        risks = pd.DataFrame({"Median unit": risks.median(axis=1), "Worst unit": risks.max(axis=1)})
    shown = risks.map(likelihood, na_action="ignore").fillna("–")
    shown.columns = ["Risk"] if shown.shape[1] == 1 else list(map(str, shown.columns))
    return shown.rename(index=capitalised).rename_axis("If").reset_index()


def shown_steps(steps: pd.DataFrame) -> tuple[pd.DataFrame, str]:
    """`Advice.steps` as rounded, and a caption."""
    caption = "From a take with even odds to our advice."
    if steps["step"].astype(str).str.startswith("The largest").any():
        caption = (
            "From the largest take that could last to our advice. The first row adds medians that "
            "each have a wide interval."
        )
    return steps.assign(total=steps["rounded_total"], change=steps["rounded_change"]), caption


_RATE_SETTINGS = r"rules\.(survey_cvs|highest)|simulation\.years|assessment\.taper"
_REGIONAL_SETTINGS = (
    r"assessment\.priors\.(growth|curvature|dispersal|driver_on_cap|\w*noise|habitat|season)"
)
_MIXED_SETTINGS = r"assessment\.(share_cv|borrowed|look_alikes)"


def shown_settings(settings: pd.DataFrame, hunt: AssessmentInputs) -> pd.DataFrame:
    """Less the defaults that have no bearing on this study."""
    populations = hunt.populations.values()
    is_herd = [isinstance(one, Herd) for one in populations]
    is_unused = {
        _RATE_SETTINGS: all(one.objective.has_target for one in populations),
        r"rules\.threshold": all(one.objective.kind != SUSTAIN for one in populations),
        _MIXED_SETTINGS: len(set(map(hunt.species_of, hunt.populations))) == 1,
        _REGIONAL_SETTINGS: all(is_herd),
        r"assessment\.regulations": hunt.seasons.get("daily_bag", pd.Series()).isna().all(),
        r"herd\.": not any(is_herd),
    }
    for pattern in filter(is_unused.get, is_unused):
        is_default = settings["setting"].str.match(pattern) & (settings["source"] == "assumed")
        settings = settings[~is_default]
    return settings
