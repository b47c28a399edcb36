"""Sentences about the design and the cost of a survey."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from wildharvest.core.words import each, listing, number, percent, rounded, span, tenth
from wildharvest.report.chapters import safe_rate_words as advice
from wildharvest.survey_design.effort import Plan, Planner
from wildharvest.survey_design.settings import Design


def signed(share: float) -> str:
    """A `share` in whole per cent, or "nothing" if it is unknown."""
    return "nothing" if pd.isna(share) else percent(round(share, 2))


def dollars(cost: float) -> str:
    """A `cost` in AUD, which is unknown where no survey would do."""
    return "out of reach" if pd.isna(cost) else f"A${rounded(cost)}"


def move(before: str, after: str) -> str:
    """A value `before` and `after` a change."""
    return f"{before} at both" if before == after else f"{before} against {after}"


def design_limits(
    old: np.ndarray, chosen: np.ndarray, is_own_ducks: bool, full: pd.Series
) -> Iterator[str]:
    """What flatters the designs."""
    if old.any():
        yield (
            "In this estimator a legacy site speaks only for itself, since it was not chosen at "
            "random. Keeping away from it spreads the counts for a map or a spatial model, but "
            "need not sharpen the total."
        )
    if chosen.all():
        yield (
            "The sample takes every wetland, so the designs cannot differ. Lower "
            "design.new_sites to compare them."
        )
    if not is_own_ducks:
        yield "The simulated ducks rise with area just as the weights suppose, which flatters them."
    if full.coverage + 2 * full.coverage_mc_error < 0.95:
        yield (
            f"The intervals cover only {tenth(full.coverage)} here. A sample that misses the few "
            "crowded wetlands understates both the total and its error."
        )


def plans_found(
    design: Design,
    assurance: pd.DataFrame,
    assured: Plan,
    planner: Planner,
    missed: Sequence[str],
    caveat: str,
) -> Iterator[str]:
    """What each plan costs, and how often it meets the target."""
    yield from (
        f"The plan {row.plan.lower()} costs {dollars(row.cost_aud)}, and gives a CV of "
        f"{percent(design.target_cv)} or better in {signed(row.share_met)} of new seasons."
        for row in assurance[::-1].itertuples()
    )
    if not assured:
        yield f"No plan meets the target in {percent(design.assurance)} of seasons."
    if missed:
        yield (
            "With every wetland counted, the errors of counting leave a CV of "
            f"{tenth(planner.best_cv())}, so no effort reaches {listing(missed)}."
        )
    yield caveat.strip()


def precision_bought(bought: pd.DataFrame, priced: pd.DataFrame, caveat: str) -> Iterator[str]:
    """What a sharper survey costs and buys."""
    rough, fine = bought.iloc[0], bought.iloc[-1]
    before, after = (
        priced[priced["survey_cv"] == step["survey_cv"]].set_index("species")
        for step in (rough, fine)
    )
    baseline, uncertain = (
        each(advice.safe_rates(before, prefix).combine(advice.safe_rates(after, prefix), move))
        for prefix in ("", "uncertain_")
    )
    prices = bought["aud_per_extra_bird"].dropna()
    yield (
        f"Cutting the survey’s error from a CV of {percent(rough['survey_cv'])} to "
        f"{percent(fine['survey_cv'])} takes the cost of a survey from "
        f"{dollars(rough['cost_aud'])} to {dollars(fine['cost_aud'])}, and the safe bag under the "
        f"published model from {rounded(rough['bag_birds'])} to {rounded(fine['bag_birds'])} "
        "birds a year. Those bags are not our advice."
        + (
            " Depending on the step, an extra bird costs "
            f"{span(prices, lambda cost: f'A${number(cost, 2)}')}."
            if len(prices)
            else ""
        )
        + caveat
    )
    yield (
        f"With the rougher survey against the sharper, that model’s safe rate is {baseline}. With "
        f"uncertain parameters it is {uncertain}."
    )


def payoff_limits(ducks: np.ndarray, steps: pd.DataFrame) -> Iterator[str]:
    """What the prices leave out."""
    yield (
        f"The costs are for this list of wetlands, with its {rounded(ducks.sum())} ducks, and the "
        "bags are for chapter 9’s hunted subregion. A cost per bird is real only if the two are "
        "the same place."
    )
    yield (
        "We suppose a survey every year that gives each species the same CV. Scarce or clumped "
        "species will fare worse. Chapter 9 also draws a fresh error each year, whereas a wrong "
        "visibility correction would persist, and be more dangerous."
    )
    yield (
        "Safe rates are found in steps, so small gains are rough. Costs leave out the route "
        "between wetlands and the calibration study, and these prices are of plans fitted to one "
        "season’s ducks."
    )
    if steps["is_highest_tried"].any():
        yield "Some safe rates are the highest that chapter 9 tried, so the gain may be understated."
