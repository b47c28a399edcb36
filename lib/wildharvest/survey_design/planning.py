"""The cheapest mix of survey methods that reaches a target CV.

Wetlands fall into cells, by water occurrence and area. Each cell is counted by one method.
With n of its N wetlands drawn at random, a cell adds to the variance of the total

    N² (S² + c² Q) / n − N S²

where S² is the variance of its ducks, Q their mean square and c the CV of one count. A method's
visibility correction is shared by all its cells, so its error does not shrink with n.
Every assignment of methods to cells is tried, each with its best n ∝ N √((S² + c² Q) / cost).
"""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd

from wildharvest.core.arrays import Floats
from wildharvest.errors import InputError
from wildharvest.survey_design.sampling import (
    FEWEST,
    Frame,
    Indices,
    is_legacy,
    occurrence_strata,
    wetland_positions,
)
from wildharvest.survey_design.tables import STRATA, Design


@dataclass(frozen=True)
class Plan:
    """`cells` has each cell's method, wetlands to count and their cost, without set-up costs."""

    cells: pd.DataFrame
    cost: float
    cv: float
    least_cost: float  # if fractions of a wetland could be counted; no plan costs less


def example_methods(design: Design) -> pd.DataFrame:
    """The assumed costs and errors, in the input format."""
    return pd.DataFrame([{"method": name, **m.model_dump()} for name, m in design.methods.items()])


class Planner:
    """Plans for one list of wetlands. Legacy sites are counted anyway, and cost nothing."""

    def __init__(
        self, wetlands: pd.DataFrame, ducks: Floats, methods: pd.DataFrame, design: Design
    ) -> None:
        self.methods, self.ducks = methods, ducks
        self._wetlands, self._legacy_cv = wetlands, design.legacy_count_cv
        self._old = is_legacy(wetlands)
        self._cell_of, self._cells = _cells(wetlands, ducks, design.area_limits_ha)
        cells = self._cells
        choices = np.array(list(product(*(_able(cell, methods) for _, cell in cells.iterrows()))))
        self._choices = choices  # (assignment, cell)
        self._sizes = cells["wetlands"].to_numpy(float)

        def column(name: str) -> Floats:
            return methods[name].to_numpy(float)

        self._prices = (
            column("cost_per_wetland_aud")[choices]
            + column("cost_per_ha_aud")[choices] * cells["mean_area_ha"].to_numpy()
        )
        spread = cells["variance"].to_numpy()
        counting = column("count_cv")[choices] ** 2 * cells["mean_square"].to_numpy()
        self._reducible = self._sizes**2 * (spread + counting)
        uses = choices[:, None, :] == np.arange(len(methods))[:, None]
        self._set_up = uses.any(axis=2) @ column("set_up_cost_aud")
        self._constant = (
            (uses @ cells["ducks"].to_numpy()) ** 2 @ column("calibration_cv") ** 2
            + np.sum((self._legacy_cv * ducks[self._old]) ** 2)
            - self._sizes @ spread
        )

    def _cvs(self, counted: Floats, rows: slice | Indices = slice(None)) -> Floats:
        variance = (self._reducible[rows] / counted).sum(axis=-1) + self._constant[rows]
        return np.sqrt(variance.clip(0)) / self.ducks.sum()

    def best_cv(self, method: str | None = None) -> float:
        """The CV with every wetland counted; infinite if `method` cannot count them all."""
        return float(self._cvs(self._sizes)[self._using_only(method)].min(initial=np.inf))

    def _using_only(self, method: str | None) -> Indices:
        allowed = np.array([method in (None, name) for name in self.methods["method"]])
        return np.flatnonzero(allowed[self._choices].all(axis=1))

    def cheapest(self, target_cv: float, method: str | None = None) -> Plan | None:
        """The plan for a `target_cv`, by any mix or by one `method`. None if no effort reaches it."""
        rows = self._using_only(method)
        rows = rows[self._cvs(self._sizes, rows) <= target_cv]
        if not len(rows):
            return None
        prices, fewest = self._prices[rows], np.minimum(FEWEST, self._sizes)
        shape = np.sqrt(self._reducible[rows] / prices) / self.ducks.sum()
        low, high = np.full((2, len(rows), 1), [[[-20.0]], [[40.0]]])
        for _ in range(40):
            middle = (low + high) / 2
            counted = np.clip(shape * np.exp(middle), fewest, self._sizes)
            is_met = (self._cvs(counted, rows) <= target_cv)[:, None]
            low, high = np.where(is_met, low, middle), np.where(is_met, middle, high)
        exact = np.clip(shape * np.exp(high), fewest, self._sizes)
        bounds = (exact * prices).sum(axis=1) + self._set_up[rows]
        best = np.argmin((np.ceil(exact) * prices).sum(axis=1) + self._set_up[rows])
        row, price, counted = rows[best : best + 1], prices[best], np.ceil(exact[best])
        # Rounding up overshoots, so give back the dearest wetlands that can be spared.
        for cell in np.argsort(-price, kind="stable"):
            fewer = counted - (np.arange(len(price)) == cell)
            if fewer[cell] >= fewest[cell] and self._cvs(fewer, row)[0] <= target_cv:
                counted = fewer
        cells = self._cells[["stratum", "smallest_ha", "largest_ha", "wetlands"]].assign(
            method=self.methods["method"].to_numpy()[self._choices[row[0]]],
            counted=counted.astype(int),
            cost_aud=counted * price,
        )
        cost = counted @ price + self._set_up[row[0]]
        return Plan(cells, float(cost), float(self._cvs(counted, row)[0]), float(bounds.min()))

    def frame(self, plan: Plan) -> Frame:
        """The frame from which to draw the wetlands of a `plan`."""
        shares = (plan.cells["counted"] / plan.cells["wetlands"]).to_numpy()
        chances = np.where(self._old, 1.0, shares[self._cell_of])
        return Frame(wetland_positions(self._wetlands), self._cell_of, chances)

    def method_of(self, plan: Plan) -> np.ndarray:
        """Each wetland's method under a `plan`, or "legacy"."""
        return np.where(self._old, "legacy", plan.cells["method"].to_numpy()[self._cell_of])

    def errors_of(self, plan: Plan, column: str) -> Floats:
        """Each wetland's CV under a `plan`. The `column` is "count_cv" or "calibration_cv"."""
        cvs = dict(zip(self.methods["method"], self.methods[column], strict=True))
        cvs["legacy"] = self._legacy_cv if column == "count_cv" else 0.0
        return np.array([cvs[name] for name in self.method_of(plan)], dtype=float)


def _cells(
    wetlands: pd.DataFrame, ducks: Floats, limits: list[float]
) -> tuple[Indices, pd.DataFrame]:
    """Each wetland's cell (-1 for a legacy site), and a summary of each cell."""
    if not ducks.sum() > 0:
        raise InputError(
            'No wetland holds a duck, so no CV can be planned for. Check "water_occurrence_pct" '
            "in wetlands.csv, and design.ducks in the settings."
        )
    areas, is_new = wetlands["area_ha"].to_numpy(float), ~is_legacy(wetlands)
    layers = occurrence_strata(wetlands)
    codes = layers * (len(limits) + 1) + np.searchsorted(limits, areas)
    cell_of = np.full(len(areas), -1)
    cell_of[is_new] = np.unique(codes[is_new], return_inverse=True)[1]
    members = (cell_of == cell for cell in range(cell_of.max() + 1))
    return cell_of, pd.DataFrame(
        {
            "stratum": STRATA[layers[own][0]],
            "smallest_ha": areas[own].min(),
            "largest_ha": areas[own].max(),
            "mean_area_ha": areas[own].mean(),
            "wetlands": own.sum(),
            "ducks": ducks[own].sum(),
            "variance": ducks[own].var(ddof=int(own.sum() > 1)),
            "mean_square": np.mean(ducks[own] ** 2),
        }
        for own in members
    )


def _able(cell: pd.Series, methods: pd.DataFrame) -> Indices:
    """The methods that can count every wetland of a cell. A blank limit is no limit."""
    smallest, largest = methods[["smallest_ha", "largest_ha"]].astype(float).to_numpy().T
    able = np.flatnonzero(~(smallest > cell["smallest_ha"]) & ~(largest < cell["largest_ha"]))
    if not len(able):
        raise InputError(
            f"No one method can count the wetlands of {cell['smallest_ha']:g} to "
            f'{cell["largest_ha"]:g} ha. Widen "smallest_ha" or "largest_ha" in survey_methods.csv '
            "(or design.methods), or set design.area_limits_ha to match them."
        )
    return able


def priced_rates(safe_rates: pd.DataFrame, plans: Mapping[float, Plan | None]) -> pd.DataFrame:
    """The safe rates above the unharvested floor, least precise first, with the survey's cost."""
    costs = {cv: plan.cost if plan else np.nan for cv, plan in plans.items()}
    rows = safe_rates[safe_rates["reference"] == "unharvested"]
    rows = rows.sort_values("survey_cv", ascending=False, kind="stable")
    return rows.assign(cost_aud=rows["survey_cv"].map(costs)).reset_index(drop=True)


def payoff_steps(priced: pd.DataFrame) -> pd.DataFrame:
    """For each CV, the bag of all species, and the price of the gain on the CV before.

    A species with no safe rate adds nothing to the bag. A step that gains nothing has no price.
    """
    bags = priced["mean_harvest"].where(priced["harvest_rate"].notna(), 0.0)
    table = (
        priced.assign(bag=bags)
        .groupby("survey_cv", sort=False)
        .agg(
            cost_aud=("cost_aud", "first"),
            bag_birds=("bag", "sum"),
            is_highest_tried=("is_highest_tried", "any"),
        )
        .reset_index()
    )
    cost, birds = table["cost_aud"].diff(), table["bag_birds"].diff()
    return table.assign(
        extra_cost_aud=cost, extra_birds=birds, aud_per_extra_bird=cost / birds.where(birds > 0)
    )
