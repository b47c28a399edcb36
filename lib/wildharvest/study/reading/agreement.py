"""Holds the series against each other, and the harvests against the counts."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from wildharvest.core.words import size
from wildharvest.inputs.cells import quote, some, year_spans
from wildharvest.study.reading.findings import Account, subjects, token, whose
from wildharvest.study.settings import About

_SERIES = ["species", "region"]
_MEMORY = 3  # years for which a count speaks for the population, as a crash may follow the take
_FEW = 20  # animals by which a small count may miss
_MANY = 50  # a series of this size does not count zero by chance


def _values(counts: pd.DataFrame) -> pd.Series:
    return counts["estimate"].fillna(counts["count"])


def _never_together(spans: pd.DataFrame, column: str) -> str:
    """`spans` has the first and last year of each name. Empty if they all overlap."""
    ended = spans[spans["max"] < spans["min"].max()]
    begun = spans[spans["min"] > spans["max"].min()]
    old = some(f"{quote(str(name))} (to {last})" for name, last in ended["max"].items())
    new = some(f"{quote(str(name))} (from {first})" for name, first in begun["min"].items())
    return old and f"the {column} {old} and the {column} {new} never share a year."


def doubt_overlap(account: Account, counts: pd.DataFrame) -> None:
    """Series of which one ends before another begins may be one, under two names."""
    spans = counts[_values(counts).notna()].groupby(_SERIES)["year"].agg(["min", "max"])
    texts = (_never_together(one.droplevel(0), "region") for _, one in spans.groupby("species"))
    for text in list(dict.fromkeys(filter(None, texts)))[:3]:
        account.warn(
            f"{text} If they are one place that was renamed, split or merged, its animals are "
            "counted twice. Give it one name throughout, or leave out the old one."
        )
    species = spans.groupby("species").agg({"min": "min", "max": "max"})
    if text := _never_together(species, "species"):
        account.warn(f"{text} If they are one species, give it one name throughout.")


def doubt_uncounted(
    account: Account, counts: pd.DataFrame, takes: pd.DataFrame, hunted: list[str]
) -> None:
    """Regions that have rows, but only blanks."""
    has_any = counts.assign(is_given=_values(counts).notna()).groupby(_SERIES)["is_given"].any()
    blank = has_any.index[~has_any].to_frame(index=False, name=_SERIES)
    is_pooled = not takes.empty and takes["region"].eq("").all()
    everywhere = has_any.groupby(level=1).any()
    pairs_taken = takes.loc[takes["harvest"] > 0, _SERIES].drop_duplicates()
    taken = set(pairs_taken.itertuples(index=False, name=None))
    unused = []
    for region, species in blank.groupby("region")["species"]:
        # A species that is blank where others are counted does not live there.
        if everywhere[region] and taken.isdisjoint((name, region) for name in species):
            continue
        if is_pooled and region in hunted:
            account.query(
                token("uncounted", region),
                f"{quote(str(region))} has no counts, so its share of the pooled harvest would be "
                "charged to the other regions, and raise their rate. Add its counts, or give the "
                "harvest by region.",
                counts.index[counts["region"] == region],
            )
        else:
            unused.append(str(region))
    known = [set(counts[name].unique()) for name in _SERIES]
    rowless = sorted(taken - set(has_any.index))
    if pairs := [
        f"{one} in {place}" for one, place in rowless if one in known[0] and place in known[1]
    ]:
        account.warn(
            f"there are takes but no counts of {some(pairs)}. Add the counts, if any exist."
        )
    if unused:
        account.warn(
            f"{some(map(quote, unused))} has only blanks, so the advice leaves out the animals "
            "there, and any that were taken there."
        )


def doubt_first_zeros(account: Account, counts: pd.DataFrame, takes: pd.DataFrame) -> None:
    """Zeros before a series starts at full size often mean that it was not yet surveyed."""
    rows = counts.assign(value=_values(counts)).dropna(subset="value")
    if not rows["value"].eq(0).any():
        return
    rows = rows.rename_axis("row").reset_index().sort_values("year", kind="stable")
    labels = [rows[name] for name in (*_SERIES, "survey", "class")]
    later = rows["value"].where(rows["value"] > 0).groupby(labels)
    is_before = ~(rows["value"] > 0).groupby(labels).cummax()
    has_later_zeros = (rows["value"].eq(0) & ~is_before).groupby(labels).transform("any")
    first = later.transform("first")
    is_sudden = (first >= _MANY) & (first > later.transform("median") / 4) & ~has_later_zeros
    taken = takes[takes["harvest"] > 0]
    years_taken = taken.groupby(_SERIES)["year"].agg(set).to_dict()
    is_alone = counts["region"].nunique() == 1
    zeros = rows[is_before & is_sudden].assign(first=first[is_before & is_sudden])
    for (species, region), own in zeros.groupby(_SERIES):
        keys = [(name, place) for name in (species, "") for place in (region, *[""] * is_alone)]
        hunted = set(own["year"]) & set().union(*(years_taken.get(key, ()) for key in keys))
        text = (
            f"the counts{whose(own.iloc[0])} are 0 in {year_spans(own['year'])} and then "
            f"{size(own['first'].iloc[0])}{', though animals were taken' if hunted else ''}. The "
            "zeros probably mean “not yet surveyed”. Leave those cells blank."
        )
        if hunted:
            account.query(token("first-zeros", *subjects(own.iloc[0])), text, own["row"])
        elif own["year"].nunique() > 1:
            account.warn(text, own["row"])


def _populations(counts: pd.DataFrame, about: About) -> pd.DataFrame:
    """The most animals that any survey found, by the year of the hunt that follows it."""
    animals = counts["estimate"].fillna(counts["count"] * (about.animals_per_count or np.nan))
    timing = counts["timing"].replace("", about.count_timing or "")
    rows = counts.assign(animals=animals, year=counts["year"] + timing.eq("after-hunt"))
    rows = rows[rows["class"].eq("") & animals.notna()]
    return rows.groupby(["year", *_SERIES])["animals"].max().unstack(_SERIES)


def _beside(takes: pd.DataFrame, found: pd.DataFrame) -> np.ndarray:
    """For each take, the number `found` in its year and place, pooled as the takes are."""
    labels = found.columns.to_frame(index=False)
    for name in _SERIES:
        if takes[name].iloc[0] == "":
            labels[name] = ""
    pooled = pd.DataFrame(found.to_numpy().T).groupby([labels[name] for name in _SERIES])
    sums = pooled.sum().where(pooled.count().eq(pooled.size(), axis=0))
    series = sums.index.get_indexer(pd.MultiIndex.from_frame(takes[_SERIES]))
    years = found.index.get_indexer(pd.Index(takes["year"]))
    return np.where((series >= 0) & (years >= 0), sums.to_numpy()[series, years], np.nan)


def doubt_takes(
    account: Account,
    takes: pd.DataFrame,
    counts: pd.DataFrame,
    about: About,
    growth: Callable[[str], float],
) -> None:
    """A take above the population. An index says nothing of that, unless it has a conversion."""
    if takes.empty or (found := _populations(counts, about)).empty:
        return
    found = found.reindex(range(found.index.min() - 1, found.index.max() + _MEMORY + 1))
    recent = found.rolling(_MEMORY + 1, min_periods=1).max()
    most = np.fmax(recent, found.shift(-1))
    if about.count_timing != "before-hunt":  # young may be born between the count and the hunt
        room = np.exp([growth(name) for name in found.columns.get_level_values("species")])
    else:
        room = np.ones(len(found.columns))
    rows = takes.rename_axis("row").reset_index()
    for name, numbers in {"counted": found, "recent": most, "room": most * room}.items():
        rows[name] = _beside(rows, numbers)
    rows = rows[rows["recent"] > 0]
    ratio = rows["harvest"] / rows["recent"]
    is_above = rows["harvest"] > rows["room"] + _FEW
    # Counts in thousands are too small for their takes in nearly every year.
    series = [rows[name] for name in _SERIES]
    share = is_above.where(rows["harvest"] > 0).astype(float).groupby(series).transform("mean")
    is_unit = is_above & (share >= 0.75) & (is_above.groupby(series).transform("sum") > 2)
    for _, own in rows[is_unit].groupby(_SERIES):
        first = own.iloc[0]
        cause = "are probably in thousands" if ratio[own.index].median() > 10 else "may be an index"
        account.query(
            token("takes-above-counts", *subjects(first)),
            f"the take{whose(first)} is above the population in most years: "
            f"{size(first['harvest'])} of {size(first['recent'])} in {first['year']}. The "
            f"estimates {cause}, or cover a smaller area. Give both tables in animals, or head an "
            'index "count".',
            own["row"],
        )
    rows["counted"] = rows["counted"].where(rows["counted"] > 0, rows["recent"])

    def said(row: pd.Series) -> str:
        return (
            f"the take of {size(row['harvest'])}{whose(row)} in {row['year']} is above the "
            f"population of {size(row['counted'])}."
        )

    account.query_each(
        "take-above-count",
        rows[is_above & ~is_unit],
        lambda row: f"{said(row)} It is probably mistyped, or from a larger area. Correct it.",
    )
    # Where numbers can double between the count and the hunt, such a take is ordinary.
    is_high = (rows["harvest"] > rows["counted"] + _FEW) & (rows["room"] < 2 * rows["recent"])
    account.warn_each(
        rows[is_high & ~is_above], lambda row: f"{said(row)} Both are taken as real. Check them."
    )
