"""The numbers and statements in the Results of Tableau et al. (2022), set against ours."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from wildharvest.core.claims import CHOSEN, ECHOED, Scorecard
from wildharvest.core.posterior import interval
from wildharvest.recruitment.contrasts import by_method, correlation_test, shared_years, shift_test
from wildharvest.recruitment.rates import Estimates

_RATE, _POINTS, _RATIO = 0.02, 3, 0.05  # the tolerances: for a rate, a percentage and a ratio
_NAMES = {"UK": "UK", "FR": "France"}
_Triple = tuple[float, float, float]
# The lowest and the highest yearly values by counting, each a median and its interval.
_EXTREMES = {
    "recruitment_rate": {
        "UK": ((0.06, 0.05, 0.07), (0.27, 0.20, 0.34)),
        "FR": ((0.08, 0.04, 0.12), (0.76, 0.64, 0.88)),
    },
    "adult_survival": {
        "UK": ((0.21, 0.20, 0.22), (0.68, 0.65, 0.72)),
        "FR": ((0.39, 0.34, 0.44), (1.08, 0.98, 1.17)),
    },
}
# France's highest over its lowest, and the per cent by which the bag differs.
_SPREADS = {"recruitment_rate": (9.5, 44), "adult_survival": (2.8, -32)}
_PERIODS = {
    "Maximum growth rate, UK": (("UK", "maximum_growth"), (1.45, 1.36, 1.55)),
    "Maximum growth rate, France": (("FR", "maximum_growth"), (1.47, 1.29, 1.68)),
    "Later growth rate, UK": (("UK", "growth"), (1.06, 1.04, 1.07)),
    "Maximum recruitment, UK": (("UK", "maximum_recruitment"), (0.65, 0.51, 0.75)),
    "Maximum recruitment, France": (("FR", "maximum_recruitment"), (0.66, 0.45, 0.90)),
    "Mean recruitment without harvest, France": (("FR", "no harvest"), (0.51, 0.46, 0.57)),
    "Mean recruitment with harvest, UK": (("UK", "harvest"), (0.14, 0.12, 0.16)),
    "Mean recruitment with harvest, France": (("FR", "harvest"), (0.33, 0.31, 0.36)),
}


def _estimate(
    card: Scorecard, claim: str, published: _Triple, ours: Callable[[], pd.Series]
) -> None:
    card.compare(
        claim,
        published,
        lambda: tuple(ours()[["median", "lower", "upper"]]),
        agrees=lambda found: bool(np.all(np.abs(np.subtract(found, published)) <= _RATE)),
        show=lambda found: f"{found[0]:.2f} ({found[1]:.2f} to {found[2]:.2f})",
        tolerance=f"±{_RATE}, for the estimate and each limit",
        if_differs="The paper does not spell out its priors.",
    )


def recruitment_claims(
    estimates: Estimates,
    periods: pd.DataFrame,
    comparison: pd.DataFrame,
    sex_ratios: pd.DataFrame | None = None,
) -> pd.DataFrame:
    """The scorecard's rows, from the paper's own model: `estimates`, `periods` and their `comparison`.

    `sex_ratios` is the table of `sex_ratio.heterogeneity`.
    """
    card = Scorecard("Tableau et al. (2022)", "3.1")
    male_share = pd.Series(interval(estimates.adult_male))
    with card.of_kind(CHOSEN):  # the years are those of the authors' code, and not of their text
        _estimate(card, "Male share of adults", (0.60, 0.59, 0.61), lambda: male_share)
    if sex_ratios is not None:
        p = sex_ratios.set_index("population")["p_value"]
        card.holds(
            "The adults' sex ratio is the same in every year, UK",
            lambda: (p["UK"] >= 0.05, f"p = {p['UK']:.3f}"),
            note="The paper assumes this. We apply Pearson's test to the years that it pools.",
        )
    table = estimates.table()
    for section, quantity in (("3.1", "recruitment_rate"), ("3.2", "adult_survival")):
        card.section = section
        rows = table[table["quantity"] == quantity].set_index(["method", "population", "year"])
        _yearly_claims(card, quantity, rows.sort_index(), comparison.set_index("quantity"))
    card.section, card.kind = "3.3", CHOSEN  # as above
    _period_claims(card, periods)
    return card.table()


def _yearly_claims(
    card: Scorecard, quantity: str, rows: pd.DataFrame, slopes: pd.DataFrame
) -> None:
    words, (fold, percent) = quantity.replace("_", " "), _SPREADS[quantity]

    def series(population: str, method: str = "counting") -> pd.DataFrame:
        return rows.loc[method].loc[population]

    def extreme(population: str, place: int) -> pd.Series:
        return series(population).sort_values("median").iloc[place]

    def france() -> pd.Series:
        return series("FR")["median"]

    differences = partial(by_method, rows)

    for population, ends in _EXTREMES[quantity].items():
        for end, place, published in zip(("Lowest", "Highest"), (0, -1), ends, strict=True):
            claim = f"{end} {words}, {_NAMES[population]}"
            _estimate(card, claim, published, partial(extreme, population, place))
    card.within(
        f"Highest over lowest {words}, France",
        fold,
        lambda: france().max() / france().min(),
        share=_RATIO,
        digits=2,
    )
    card.holds(
        f"The {words} varies significantly between years, France",
        lambda: (series("FR")["lower"].max() > series("FR")["upper"].min(), ""),
    )
    card.within(
        f"Per cent by which the bag's {words} differs from the counts'",
        percent,
        lambda: 100 * (slopes.loc[quantity, "median"] - 1),
        points=_POINTS,
        if_differs=lambda: (
            f"We find that the bag gives {slopes.loc[quantity, 'median']:.2f} times what the "
            "counts give. As a share of the bag's value, and not the counts', the difference is "
            f"{100 * (1 - 1 / slopes.loc[quantity, 'median']):.0f}%."
        ),
    )

    def is_consistent() -> tuple[bool, str] | None:
        gaps = np.sign(percent) * differences("median").diff(axis=1)["sampling"]
        if gaps.empty:
            return None
        return (gaps > 0).all(), f"in {(gaps > 0).sum()} of {len(gaps)} winters"

    def is_as_precise() -> tuple[bool, str] | None:
        if differences("width").empty:
            return None
        ratio = differences("width").mean().pct_change().iloc[-1] + 1
        return 0.5 < ratio < 2, f"the bag's intervals are {ratio:.1f} times as wide"

    side = "higher" if percent > 0 else "lower"
    card.holds(f"The bag always gives the {side} {words}", is_consistent)
    card.holds(
        f"Both methods give the {words} as precisely", is_as_precise, note="Read as within twofold."
    )

    def shift() -> tuple[bool, str] | None:
        if (test := shift_test(series("UK", "sampling")["median"], 2006)) is None:
            return None
        has_shifted = test.pvalue < 0.05
        holds = (
            has_shifted and test.statistic > 0 if quantity == "adult_survival" else not has_shifted
        )
        return holds, f"p = {test.pvalue:.3f}"

    reading = "By a t-test of the bag's yearly medians, before 2006 and from then."
    if quantity == "adult_survival":
        card.holds("UK survival is significantly lower after 2006", shift, note=reading)
        card.holds(
            "France's survival in 2019 is no low outlier",
            lambda: (france()[2019] > france().min(), f"{france()[2019]:.2f}"),
            note="Read as not the lowest.",
        )
        return

    shared = partial(shared_years, rows, list(_NAMES))

    def is_uncorrelated() -> tuple[bool, str] | None:
        if (found := correlation_test(shared())) is None:
            return None
        return found.pvalue > 0.05, f"r = {found.statistic:.2f}, p = {found.pvalue:.2f}"

    card.holds("UK recruitment shows no significant shift at 2006", shift, note=reading)
    with card.of_kind(ECHOED):
        card.same("Years with a recruitment rate in both countries", 5, lambda: len(shared()))
    card.holds("The countries' rates are not correlated", is_uncorrelated)
    card.same("Year of France's lowest recruitment", 2019, lambda: int(france().idxmin()))
    correlation = slopes["correlation"].dropna()
    card.holds(
        "The two methods' recruitment rates are strongly correlated",
        lambda: (correlation[quantity] > 0.7, f"r = {correlation[quantity]:.2f}"),
        note="Read as above 0.7.",
    )


def _period_claims(card: Scorecard, periods: pd.DataFrame) -> None:
    kinds = periods["quantity"].where(periods["quantity"] != "mean_recruitment", periods["period"])
    found = {
        (row["population"], kinds[n]): row for n, row in periods.dropna(subset="median").iterrows()
    }
    for claim, (key, published) in _PERIODS.items():
        _estimate(card, claim, published, partial(found.__getitem__, key))

    def is_below(population: str, kind: str) -> bool:
        return found[population, kind]["upper"] < found[population, "maximum_recruitment"]["lower"]

    card.holds(
        "Without harvest, France's recruitment is in the range of its maximum",
        lambda: (not is_below("FR", "no harvest"), ""),
        note="Read as overlapping intervals.",
    )
    card.holds(
        "With harvest, both countries' recruitment is significantly below the maximum",
        lambda: (all(is_below(population, "harvest") for population in _NAMES), ""),
    )
    card.holds(
        "With harvest, recruitment is lower in the UK than in France",
        lambda: (found["UK", "harvest"]["upper"] < found["FR", "harvest"]["lower"], ""),
    )
