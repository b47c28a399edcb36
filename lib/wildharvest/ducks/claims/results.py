"""Claims about the simulations: section 3.1."""

from functools import partial

import pandas as pd

from wildharvest.core.claims import CHOSEN, ENSURED, INDEPENDENT, Scorecard, lead_of
from wildharvest.core.risk import TOTAL
from wildharvest.ducks.claims.published import (
    BIRDS,
    BLACK,
    CHESTNUT,
    GREY,
    LEB,
    NB,
    POINTS,
    SA,
    SPECIES,
    STUDY,
    VIC,
    WOOD,
    listed,
    points_for,
)
from wildharvest.ducks.tradeoffs import fall_at_half, means

_RATES = [0.0, 0.1, 0.2, 0.3, 0.4, 0.5]
_FLOOR = 20  # per cent of capacity
_GONE = 1  # per cent of capacity: what a reader of the report's Figure 9 would see as zero


def trajectory_claims(summary: pd.DataFrame, trajectories: pd.DataFrame) -> pd.DataFrame:
    card = Scorecard(STUDY, "3.1.1")
    last = trajectories[trajectories["year"] == trajectories["year"].max()]
    last = last.set_index(["scenario", "scope", "harvest_rate", "species"])["mean_pct_k"].unstack()

    def last_year(scenario: str, rates: list[float]) -> pd.DataFrame:
        return last.loc[[(scenario, VIC, rate) for rate in rates], list(SPECIES)]

    def is_extinct() -> tuple[bool, str]:
        most = last_year("no_dispersal", _RATES[3:]).max(axis=None)
        return most < _GONE, f"at most {most:.2f}% of capacity is left"

    def persists() -> tuple[bool, str]:
        least = last_year("dispersal", [0.5]).min(axis=None)
        return least > _GONE, f"at least {least:.0f}% of capacity is left"

    def settled(code: str) -> float:
        return means(summary, "no_dispersal", code, "mean_pct_k")[list(SPECIES)].mean(axis=None)

    gone = f"Extinction is read as a mean below {_GONE}% of capacity in the last year."
    card.kind = ENSURED  # by the growth rate and the dispersal that are put in
    card.holds("Without dispersal, 30% or more ends Victoria's population", is_extinct, note=gone)
    for code in (NB, SA):
        card.within(
            f"Without dispersal, {code} settles just below this per cent of capacity",
            80,
            partial(settled, code),
            points=POINTS,
        )

    card.section = "3.1.2"
    card.holds("With dispersal, 50% does not end Victoria's population", persists, note=gone)

    def falls(*scopes: str) -> pd.DataFrame:
        return pd.DataFrame(
            {scope: fall_at_half(summary, scope)[list(SPECIES)] for scope in scopes}
        )

    def local() -> pd.Series:
        return falls(VIC)[VIC]

    def elsewhere() -> pd.Series:
        return falls(NB, LEB, SA).mean(axis=1)

    mobile, sedentary, wide = [BLACK, GREY], [CHESTNUT, WOOD], [BLACK, CHESTNUT, GREY]
    note = (
        "Our figures are the fall in the population, in per cent of capacity, from no harvest to "
        "a 50% harvest."
    )
    clear = f"{note} We read a fall of over {POINTS} as clear."
    card.holds(
        "Harvest clearly lowers every species in Victoria",
        lambda: (local().min() > POINTS, listed(local())),
        note=clear,
    )
    card.holds(
        "Every species falls most in Victoria",
        lambda: (falls(VIC, NB, LEB, SA).idxmax(axis=1).eq(VIC).all(), ""),
    )
    card.holds(
        "In Victoria the two sedentary species fall more than the two mobile ones",
        lambda: (local()[sedentary].min() > local()[mobile].max(), listed(local())),
        note=note,
    )
    card.kind = INDEPENDENT
    card.holds(
        f"Victoria's harvest clearly lowers {BLACK}, {CHESTNUT} and {GREY} in the other subregions",
        lambda: (elsewhere()[wide].min() > POINTS, listed(elsewhere()[wide])),
        note=clear,
    )
    card.holds(
        f"Victoria's harvest has little effect on {WOOD} in the other subregions",
        lambda: (elsewhere()[WOOD] <= POINTS, f"{elsewhere()[WOOD]:.1f}"),
        note=clear,
        if_differs="The report gives no number for 'little', so this verdict rests on our reading.",
    )
    card.same("Species that falls most in Victoria", CHESTNUT, lambda: local().idxmax())
    return card.table()


def tradeoff_claims(summary: pd.DataFrame, capacity_share: pd.Series) -> pd.DataFrame:
    """`capacity_share` is the tested subregion's share of each species' capacity."""
    card = Scorecard(STUDY, "3.1.3")

    def curve(scope: str, metric: str, species: str) -> pd.Series:
        return means(summary, "dispersal", scope, metric)[species]

    def at(scope: str, metric: str, species: str, rate: float) -> float:
        return curve(scope, metric, species)[rate]

    def bag(species: str) -> pd.Series:
        taken = curve(VIC, "cumulative_harvest_of_survivors", species)[_RATES]
        if not taken.any():
            raise KeyError("the harvest is tested in another subregion")
        return taken

    def rises(species: str) -> tuple[bool, str]:
        return bag(species).is_monotonic_increasing, ""

    def share_at_30(species: str) -> float:
        return 100 * bag(species)[0.3] / bag(species)[0.5]

    survivors = (
        "In birds. Ours counts the bag after natural deaths, a reading that we inferred from "
        "these same totals."
    )
    for species, totals in {BLACK: (470_000, 536_000), GREY: (777_000, 846_000)}.items():
        card.holds(f"The {species} harvest rises with the rate up to 50%", partial(rises, species))
        for rate, total in zip((0.3, 0.5), totals, strict=True):
            with card.of_kind(CHOSEN):
                card.within(
                    f"Cumulative {species} harvest at {rate:.0%}",
                    total,
                    partial(at, VIC, "cumulative_harvest_of_survivors", species, rate),
                    share=BIRDS,
                    note=survivors,
                )
        card.within(
            f"The {species} harvest at 30%, as a per cent of that at 50%",
            100 * totals[0] / totals[1],
            partial(share_at_30, species),
            points=POINTS,
            digits=1,
            if_differs=partial(_immigration, capacity_share, species),
        )

    def best(species: str, published: str) -> tuple[str, float, float]:
        metric = "cumulative_harvest_of_survivors"
        rows = summary[
            summary[["scenario", "scope", "metric", "species"]]
            .eq(["dispersal", VIC, metric, species])
            .all(axis=1)
        ]
        errors = rows.set_index("harvest_rate")["mc_error"]
        values = (
            100 * one.rename("{:.0%}".format) / bag(species).max() for one in (bag(species), errors)
        )
        return lead_of(published, *values)

    for species, peak in {WOOD: "30%", CHESTNUT: "20%"}.items():
        card.clearly(
            f"Rate with the largest {species} harvest",
            peak,
            partial(best, species, peak),
            note="The margin that follows is in per cent of the largest harvest.",
        )

    for scope, metric, species, rate, published in (
        (VIC, "mean_pct_k", CHESTNUT, 0.0, 95),
        (VIC, "mean_pct_k", CHESTNUT, 0.5, 7),
        (VIC, "mean_pct_k", GREY, 0.0, 92),
        (VIC, "mean_pct_k", GREY, 0.5, 28),
        (VIC, "min_pct_k", BLACK, 0.3, 18),
        (VIC, "min_pct_k", CHESTNUT, 0.3, 7),
        (TOTAL, "mean_pct_k", CHESTNUT, 0.0, 87),
        (TOTAL, "mean_pct_k", CHESTNUT, 0.5, 26),
    ):
        kind = "mean" if metric == "mean_pct_k" else "expected minimum"
        card.kind = INDEPENDENT if rate else ENSURED  # the unhunted settle near capacity
        card.within(
            f"{species}, {scope} {kind} at {rate:.0%}, per cent of capacity",
            published,
            partial(at, scope, metric, species, rate),
            points=points_for(published),
            threshold=_FLOOR if metric == "min_pct_k" else None,
            digits=1,
            if_differs=partial(_immigration, capacity_share, species),
        )

    def stays_above(species: str) -> tuple[bool, str]:
        least = min(curve(s, "min_pct_k", species)[_RATES[:4]].min() for s in (VIC, TOTAL))
        return least > _FLOOR, f"{least:.1f}"

    for species in (GREY, WOOD):
        card.holds(
            f"{species} stays above 20% of capacity at rates up to 30%",
            partial(stays_above, species),
            note="Our figure is the lowest expected minimum at those rates, in per cent of capacity.",
        )

    card.same(
        "Species whose total falls most",
        CHESTNUT,
        lambda: fall_at_half(summary, TOTAL)[list(SPECIES)].idxmax(),
    )
    for species, published in {BLACK: 25, GREY: 25, WOOD: 11}.items():
        card.within(
            f"Fall in the {species} total at 50%, points of capacity",
            published,
            partial(lambda name: fall_at_half(summary, TOTAL)[name], species),
            points=points_for(published),
            digits=1,
            if_differs=partial(_immigration, capacity_share, species),
        )
    return card.table()


def _immigration(capacity_share: pd.Series, species: str) -> str:
    return (
        "This turns on how far immigrants can refill Victoria, and so on its share of the species' "
        f"capacity, which for us is {capacity_share[species]:.0%}. Prowse prints neither his "
        "share nor the survey coverage outside Victoria."
    )


def climate_change_claims(summary: pd.DataFrame, capacity: pd.DataFrame) -> pd.DataFrame:
    card = Scorecard(STUDY, "3.1.4")

    def loss(scope: str) -> pd.DataFrame:
        changed, steady = (
            means(summary, scenario, scope, "mean_abundance")[list(SPECIES)]
            for scenario in ("climate_change", "dispersal")
        )
        return 100 * (1 - changed / steady)

    def hardest_hit(scope: str) -> tuple[bool, str]:
        losses = loss(scope).mean()
        return set(losses.nlargest(2).index) == {BLACK, WOOD}, listed(losses)

    def slopes() -> str:
        slope = capacity.set_index(["subregion", "species"])["slope"][VIC]
        return (
            "The loss follows how strongly each species responds to drought. In Victoria our "
            f"slopes are {listed(slope, 2)}."
        )

    with card.of_kind(ENSURED):  # no slope of capacity may be negative
        card.holds(
            "Climate change lowers Victoria's population further, for every species and rate",
            lambda: (loss(VIC).min(axis=None) > 0, ""),
        )
    for scope, place in ((VIC, "In Victoria"), (TOTAL, "In the total")):
        card.holds(
            f"{place}, climate change costs {BLACK} and {WOOD} most",
            partial(hardest_hit, scope),
            note="Our figures are the per cent of birds lost, averaged over harvest rates. "
            "Prowse does not say whether he means Victoria or all subregions.",
            if_differs=slopes,
        )
    return card.table()
