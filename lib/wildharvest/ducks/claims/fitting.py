"""Claims about the data and the fits: sections 2.2 and 2.3.7."""

from functools import partial

import pandas as pd

from wildharvest.core.claims import CHOSEN, ECHOED, INDEPENDENT, Scorecard, lead_of
from wildharvest.core.risk import Z_95
from wildharvest.ducks.claims.published import (
    ARITHMETIC,
    BLACK,
    CHESTNUT,
    GREY,
    LEB,
    NB,
    SA,
    SPECIES,
    STUDY,
    SUBREGIONS,
    VIC,
    WOOD,
    listed,
)

_TRENDS = {VIC: (-0.0066, True), NB: (-0.0045, True), LEB: (-0.0032, False), SA: (-0.0039, True)}
_ZEROS_REMOVED = {(WOOD, VIC): 1, (WOOD, SA): 3, (BLACK, SA): 1}
_TABLE_1 = {BLACK: 193.0, CHESTNUT: 355.6, GREY: 120.0, WOOD: 267.5}  # correction factors
_SCALE = "We chose the index's time scale so that its trends are about as significant as Prowse's."
_BORDER = "We drew South Australia's border to match these numbers of years with no birds."
_NO_SURVEYS = "The surveys behind this claim are not in our table of abundance surveys."


def _errors(estimates: pd.DataFrame) -> pd.Series:
    return (estimates["upper"] - estimates["lower"]) / (2 * Z_95)


def climate_claims(trends: pd.DataFrame, bands: pd.DataFrame) -> pd.DataFrame:
    card = Scorecard(STUDY, "2.2.2")
    spacing = bands["latitude"].drop_duplicates().sort_values().diff().median()
    card.kind = ECHOED
    card.same("Degrees of latitude between survey bands", 2.0, lambda: round(float(spacing), 2))

    card.section, card.kind = "2.3.7", CHOSEN
    fitted = trends.set_index("subregion")

    def trend(code: str) -> tuple[float, bool]:
        return fitted.loc[code, "trend"], fitted.loc[code, "plain_p_value"] < 0.05

    def matches(published: tuple[float, bool], ours: tuple[float, bool]) -> bool:
        return (ours[0] < 0, ours[1]) == (published[0] < 0, published[1])

    for code, published in _TRENDS.items():
        card.compare(
            f"SPEI trend a year in {code}",
            published,
            partial(trend, code),
            agrees=partial(matches, published),
            show=lambda value: f"{value[0]:.4f} ({'' if value[1] else 'not '}significant)",
            tolerance="sign and significance",
            note=_SCALE,
        )
    card.kind = INDEPENDENT
    card.clearly(
        "Subregion with the steepest drying",
        VIC,
        lambda: lead_of(VIC, -fitted.loc[list(SUBREGIONS), "trend"], _errors(fitted)),
        note="Judged by the yearly trend in the drought index.",
    )
    return card.table()


def regression_claims(regressions: pd.DataFrame, counts: pd.DataFrame) -> pd.DataFrame:
    card = Scorecard(STUDY, "2.2.2")
    is_zero = counts["count"].eq(0)
    zeros = is_zero.groupby([counts["species"], counts["subregion"]]).sum()
    span = f"Our counts cover {counts['year'].min()}–{counts['year'].max()}"
    for key, published in _ZEROS_REMOVED.items():
        card.kind = CHOSEN if key[1] == SA else ECHOED
        card.same(
            f"Zero counts of {key[0]} in {key[1]}",
            published,
            partial(lambda key: int(zeros[key]), key),
            note=_BORDER if key[1] == SA else "",
            if_differs=f"{span}, and our subregions' borders are our reading of the report's words.",
        )

    def zeros_are_common() -> tuple[bool, str]:
        share = is_zero.groupby(counts["species"]).mean()[CHESTNUT]
        return share > 0.25, f"{share:.0%} of counts"

    card.kind = ECHOED
    card.holds(
        f"Zero counts of {CHESTNUT} are common", zeros_are_common, note="Read as over a quarter."
    )

    card.kind = INDEPENDENT
    informed = regressions.dropna(subset="p_value")
    informed = informed.assign(error=_errors(informed)).set_index(["term", "species", "subregion"])
    informed = informed.sort_index()

    def most(term: str, published: str, sign: int = 1) -> tuple[str, float, float]:
        by_species = informed.loc[term].loc[list(SPECIES)].groupby("species")
        errors = by_species["error"].agg(lambda each: (each**2).sum() ** 0.5 / len(each))
        return lead_of(published, sign * by_species["estimate"].mean(), errors)

    def where(species: str) -> tuple[str, float, float]:
        lags = informed.loc["previous_year"].loc[species].loc[list(SUBREGIONS)]
        return lead_of(NB, lags["estimate"], lags["error"])

    for claim, term, species, sign in (
        ("Species most tied to SPEI", "spei", BLACK, 1),
        ("Species least tied to SPEI", "spei", CHESTNUT, -1),
        ("Species most tied to the previous year's count", "previous_year", BLACK, 1),
    ):
        note = "Judged by the regression coefficient of chapter 2, averaged over subregions."
        card.clearly(claim, species, partial(most, term, species, sign), note=note)
    for species in (GREY, WOOD):
        claim = f"Subregion where {species} is most tied to the previous year's count"
        note = "Judged by the regression coefficient of chapter 2."
        card.clearly(claim, NB, partial(where, species), note=note)
    return card.table()


def correction_claims(factors: pd.DataFrame) -> pd.DataFrame:
    card = Scorecard(STUDY, "2.2.3")
    victoria = factors[factors["region"] == "Victoria"]
    riverina = factors[factors["region"].str.contains("Riverina", case=False)]
    table = victoria.query("year == 2022 and method != 'design-based'")
    table = table.groupby("species")[["multiplier", "expanded_count", "factor"]].mean()

    def cell(species: str, column: str) -> float:
        return table.loc[species, column]

    within = partial(card.within, share=ARITHMETIC)
    with card.of_kind(ECHOED):  # arithmetic on the table's own counts and estimates
        card.not_testable(
            "Survey bands 30 km wide cover this share of Victoria",
            "15.2%",
            "We take it as an input.",
        )
        within("Victoria's coverage multiplier", 6.58, table["multiplier"].mean, digits=2)
        for species, factor in _TABLE_1.items():
            claim = f"Table 1, {species}: correction factor"
            within(claim, factor, partial(cell, species, "factor"), digits=1)

    teal = victoria.pivot_table(index="year", columns="species", values="estimate")
    teal = teal.reindex(index=[2021, 2022], columns=[CHESTNUT, GREY])
    share = (100 * teal[CHESTNUT] / teal.sum(axis=1, skipna=False)).mean(skipna=False)
    yearly = victoria.groupby(["species", "year"])["factor"].mean().groupby("species")
    fold = (yearly.max() / yearly.min())[yearly.count() > 1]
    ratio = (
        victoria.groupby("species")["factor"].mean() / riverina.groupby("species")["factor"].mean()
    )
    ratio = ratio.dropna()

    card.untested, card.kind = _NO_SURVEYS, ECHOED
    within(f"{CHESTNUT} as a per cent of Victoria's teal, 2021–22", 11.9, lambda: share, digits=1)
    card.holds(
        "Correction factors vary substantially between years",
        lambda: (fold.min() > 1.5, listed(fold, 1)) if len(fold) else None,
        note="Read as the highest being over 1.5 times the lowest, for each species.",
    )
    within(
        "The Riverina's coverage multiplier (12.4%)", 8.06, riverina["multiplier"].mean, digits=2
    )
    seen = riverina.loc[riverina["species"] == CHESTNUT, "eaws_count"]
    card.holds(
        f"The aerial survey saw no {CHESTNUT} in the Riverina, 2017–22",
        lambda: (seen.sum() == 0, "") if len(seen) else None,
    )
    card.holds(
        "Correction factors are larger in Victoria than in the Riverina",
        lambda: (ratio.min() > 1, listed(ratio, 1)) if len(ratio) else None,
    )
    return card.table()


def capacity_claims(regressions: pd.DataFrame, estimates: pd.DataFrame) -> pd.DataFrame:
    """`estimates` has the Victorian estimates, with the `lowest` and `highest` capacity seen."""
    card = Scorecard(STUDY, "2.2.4")
    slopes = regressions.query("term == 'spei'").set_index(["species", "subregion"])

    def sign(code: str) -> tuple[str, float, float] | None:
        slope = slopes.loc[CHESTNUT, code]
        if pd.isna(slope["p_value"]):
            return None
        interval = f"{slope['estimate']:.2f} ({slope['lower']:.2f} to {slope['upper']:.2f})"
        return interval, -slope["estimate"], _errors(slopes)[CHESTNUT, code]

    card.untested = "This run counts none of these birds there, so no slope can be fitted."
    for code in (NB, LEB, SA):
        card.clearly(f"The SPEI slope of {CHESTNUT} in {code}", "negative", partial(sign, code))

    def is_encompassed(species: str) -> tuple[bool, str] | None:
        rows = estimates[(estimates["species"] == species) & (estimates["subregion"] == VIC)]
        if rows.empty:
            return None
        inside = rows["estimate"].between(rows["lowest"], rows["highest"])
        lowest, highest = rows[["lowest", "highest"]].iloc[0]
        seen = ", ".join(f"{estimate:,.0f}" for estimate in rows["estimate"])
        return inside.all(), f"{seen}, against {lowest:,.0f} to {highest:,.0f}"

    card.untested, card.kind = _NO_SURVEYS, ECHOED
    for species in SPECIES:
        card.holds(
            f"Victoria's capacity for {species} spans the recent estimates",
            partial(is_encompassed, species),
            note="The survey's estimate, against capacity in the driest and the wettest year on "
            "record. Prowse chose his correction factors so that the estimate would lie between them.",
            if_differs="A population can lie below its capacity, after hunting or a dry spell.",
        )
    return card.table()
