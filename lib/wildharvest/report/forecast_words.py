"""Sentences about the state-space models: forecasts, the NSW rule and movement."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from wildharvest.report.words import number, span, whole
from wildharvest.state_space import posterior, skill

_RIVALS = {skill.LAST_YEAR: "last year’s count", skill.REGRESSION: "the regression"}


def _versus(record: pd.DataFrame, rival: str) -> str:
    gain, error = skill.advantage(record, "method", skill.GOMPERTZ, rival)
    verdict = "not clearly different from"
    if skill.is_clear(abs(gain), error):
        verdict = "clearly better than" if gain > 0 else "clearly worse than"
    margin = f"a gain in CRPS of {number(gain, 3)}, standard error {number(error, 3)}"
    return f"{verdict} {_RIVALS[rival]} ({margin})"


def skill_compared(record: pd.DataFrame, overall: pd.DataFrame) -> Iterator[str]:
    """The model against each rival, from the `record` of forecasts and its `overall` scores."""
    for issued in posterior.ISSUES:
        naive, regression = (_versus(record[record["issued"] == issued], one) for one in _RIVALS)
        yield f"Issued in {issued}, the model’s forecast is {naive}, and {regression}."
    ours = overall[overall["method"] == skill.GOMPERTZ]
    yield (
        "Half of its forecasts miss by more than a factor of "
        f"{span(np.exp(ours['median_error']), lambda v: number(v, 1))}, and its 95% "
        f"intervals hold {span(ours['in_95'], whole)} of the counts."
    )
