"""A study of several regions, linked or separate: which need attention, and how each stands."""

import re
import zlib

import numpy as np
import pandas as pd

from wildharvest.advice.quotas import TOTAL
from wildharvest.advice.status import FEMALE_COLUMNS
from wildharvest.assessment.inputs import AssessmentInputs
from wildharvest.core.words import listing, natural, number, region_name
from wildharvest.inputs.headings import CLASSES
from wildharvest.results.sentences import (
    Row,
    class_words,
    level,
    target_words,
    trend,
    unit_words,
    units,
)
from wildharvest.results.tables import shown_status

LOW, CLOSED, SHORT = "Under its limit", "Closed", "Under its target"
_MOST_NAMED = 12


def ranked(places: pd.DataFrame) -> pd.DataFrame:
    """The regions of a status table, worst first, with their `standing`, and their numbers as a
    multiple of the limit and of the target's lower end. A herd is as low as its females, if lower.
    """
    rows = places[places["region"] != TOTAL]
    ends = rows[["median", "lower", "upper"]].div(rows["limit"].where(rows["limit"] > 0), axis=0)
    if "females" in rows:
        limits = rows["female_limit"].where(rows["female_limit"] > 0)
        females = rows[FEMALE_COLUMNS].div(limits, axis=0).set_axis(ends.columns, axis=1)
        ends = ends.mask(females["median"] < ends["median"].fillna(np.inf), females, axis=0)
    times = ends["median"]
    of_target = rows["median"] / rows["target_low"].where(rows["target_low"] > 0)
    faults = [(times <= 1), rows["quota"].eq(0).fillna(False).astype(bool), (of_target < 1)]
    rows = rows.assign(
        standing=np.select(faults, [LOW, CLOSED, SHORT], ""),
        times_limit=times,
        times_limit_lower=ends["lower"],
        times_limit_upper=ends["upper"],
        times_target=of_target,
        margin=times.where(faults[0], of_target.where(faults[2], times)),
        grade=np.select(faults, range(3), 3),
    )
    return rows.sort_values(["grade", "margin"], kind="stable").drop(columns=["grade", "margin"])


def place_names(rows: pd.DataFrame, hunt: AssessmentInputs) -> list[str]:
    """Each row's region, as a sentence names it: with its species, if the study has several."""
    is_alone = len(set(map(hunt.species_of, hunt.populations))) == 1
    return [
        f"{species} in " * (not is_alone) + region_name(str(region))
        for species, region in zip(rows["species"], rows["region"], strict=True)
    ]


def without_fit(places: pd.DataFrame, hunt: AssessmentInputs) -> pd.DataFrame:
    """species and region, of the separate regions that the status lacks, as their fits failed."""
    known, species = (
        set(zip(places["species"], places["region"], strict=True)),
        set(places["species"]),
    )
    lacking = [unit for unit in hunt.units.values() if unit[0] in species and unit not in known]
    return pd.DataFrame(lacking, columns=["species", "region"])


def _named(names: list[str]) -> str:
    """`names` come worst first, so a long list keeps the worst."""
    if len(names) <= _MOST_NAMED:
        return listing(sorted(names, key=natural))
    return listing([*sorted(names[:10], key=natural), f"{number(len(names) - 10)} more"])


def lead(places: pd.DataFrame, hunt: AssessmentInputs) -> str:
    """The regions that are under their limits or closed, by name. Empty if there are none.

    An answer gives this before any total, whose trend and risk would hide them.
    """
    rows, unfitted = ranked(places), place_names(without_fit(places, hunt), hunt)
    low, closed = (rows[rows["standing"] == standing] for standing in (LOW, CLOSED))
    of_all = f"of the {number(len(rows) + len(unfitted))} "
    of_all += "regions" if rows["species"].nunique() <= 1 else "populations"
    is_shut = low["quota"].eq(0).fillna(False).astype(bool)
    said, shut = [], place_names(closed, hunt)
    if len(low):
        verb = "is too low, under its limit" if len(low) == 1 else "are too low, under their limits"
        said.append(f"{number(len(low))} {of_all} {verb}: {_named(place_names(low, hunt))}.")
    if len(low) and is_shut.all():
        said.append(f"We advise no hunting there{f', or in {_named(shut)}' * bool(shut)}.")
    elif shut := place_names(low[is_shut], hunt) + shut:
        said.append(f"We advise no hunting in {number(len(shut))} {of_all}: {_named(shut)}.")
    if unfitted:
        said.append(f"We have no sound fit, and so no quota, for {_named(unfitted)}.")
    return " ".join(said)


def anchor(row: Row) -> str:
    """Names a region's section and figure. The checksum parts names that differ only in their signs."""
    slug = re.sub(r"[^a-z0-9]+", "_", str(row["region"]).lower())[:30]
    place = f"{row['species']}/{row['region']}"
    return f"region_{slug}_{zlib.crc32(place.encode()):08x}"


def links(rows: pd.DataFrame, page: str = "") -> list[str]:
    """To each row's section of the `page` on the regions. A total has none."""
    return [f"{page}#{anchor(row)}" * (row["region"] != TOTAL) for row in rows.to_dict("records")]


def described(row: Row, hunt: AssessmentInputs) -> str:
    """A region's quota, and then where it stands, from its row of the status."""
    season = f"the {row['year'] + hunt.season_lag} season"
    if pd.isna(row["quota"]):
        said = "The counts are only an index, so there is no quota in animals."
    elif not row["quota"]:
        said = f"We advise that {season} stay closed."
    else:
        said = f"For {season} we advise a quota of {number(row['quota'])} {hunt.animals}"
        bag = {f"take_{name}": row.get(f"quota_{name}") for name in CLASSES}
        said += "." if pd.isna(bag["take_young"]) else f": {class_words(bag)}."
    said += (
        f" We estimate {level(row['median'])} {unit_words(row, hunt)} in {row['year']} (95% "
        f"interval {level(row['lower'])} to {level(row['upper'])})"
    )
    levels = [f"a limit of {level(row['limit'])}"] * bool(row["limit"])
    levels += [] if pd.isna(row["target_low"]) else [f"a target of {target_words(row)}"]
    said += f", against {listing(levels)}." if levels else "."
    if row.get("female_limit", 0) > 0:
        females, limit = level(row["females"]), level(row["female_limit"])
        said += f" There are about {females} females, against their own limit of {limit}."
    return f"{said} {trend(row)}"


def _times(multiples: pd.Series) -> pd.Series:
    """Never rounded to 1.0 from either side."""
    return multiples.astype(object).map(
        lambda x: number(x, 2 if abs(x - 1) < 0.05 or x < 0.1 else 1), na_action="ignore"
    )


def by_region(
    places: pd.DataFrame, hunt: AssessmentInputs
) -> tuple[pd.DataFrame, pd.DataFrame, str]:
    """The numbers, what a reader sees of them, and a caption: worst first, and then the totals."""
    rows = pd.concat([ranked(places), places[places["region"] == TOTAL]], ignore_index=True)
    rest = shown_status(rows)
    names = rest.columns.intersection(["Species", "Region"])
    deciding = {
        "Standing": rows["standing"].where(rows["standing"] != ""),
        "Times the limit": _times(rows["times_limit"]),
        "Times the target": _times(rows["times_target"]),
    }
    known = pd.DataFrame(deciding).dropna(axis=1, how="all").fillna("–")
    wanted = rest.filter(regex="^(Quota|Young|Numbers|Limit|Target|Change|Last take)")
    quota_first = sorted(wanted, key=lambda name: not name.startswith(("Quota", "Young")))
    caption = (
        f"The regions, worst first. Numbers are for {places['year'].max()}, in "
        f"{units(places, hunt)}; takes and quotas are in {hunt.animals}. “Times the limit” is "
        "the region’s numbers divided by its limit, so under 1 is too few."
    )
    if "females" in rows:
        caption += " Where a herd’s females are nearer to their own limit, it is theirs."
    return rows, rest[names].join(known).join(wanted[quota_first]), caption
