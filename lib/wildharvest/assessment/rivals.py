"""Another model's counts, put to the fitted model's checks.

The rival is given as the logarithms of the counts that it implies, (year, region, draw). It is
lent the fitted counting errors, since a model with none could match no survey.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from wildharvest.assessment import acceptance, hindcasts, replicated
from wildharvest.assessment.fitting import Fit
from wildharvest.core.arrays import Floats


class Verdicts(NamedTuple):
    replicated: pd.DataFrame  # `replicated.compare`, by `model`: "bare" or "with_errors"
    forecasts: pd.DataFrame  # `hindcasts.COLUMNS`, with the method "rival"
    checks: pd.DataFrame  # those of `acceptance` that need no refit


def judge(fit: Fit, logs: Floats, tested: pd.DataFrame) -> Verdicts:
    """`tested` are the fitted model's hindcasts, whose years and regions the rival is scored on."""
    population, record = fit.population, fit.problem.record
    kind, rng = population.main_survey, fit.problem.stream("rival")
    noisy = logs + replicated.counting_errors(fit.parameters, record, kind, rng)
    tables = [
        replicated.compare(fit, values).assign(model=name)
        for name, values in (("bare", logs), ("with_errors", noisy))
    ]
    rows = []
    for row in tested[tested["method"] == "fitted"].itertuples():
        draws = noisy[record.years.index(row.year), population.regions.index(row.subregion)]
        if np.isfinite(draws).all():
            limit = hindcasts.zero_limit(population.surveys[kind], row.subregion, row.year)
            scores = hindcasts.score(draws, np.log(row.observed), limit)
            rows.append(["rival", row.subregion, row.year, *scores])
    forecasts = pd.DataFrame(rows, columns=hindcasts.COLUMNS)
    residuals = (record.readings[kind].logs - noisy.mean(axis=-1)) / noisy.std(axis=-1)
    checks = [*acceptance.residual_checks(residuals), acceptance.coverage(forecasts)]
    return Verdicts(pd.concat(tables, ignore_index=True), forecasts, pd.DataFrame(checks))
