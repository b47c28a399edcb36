"""The checks of a herd's fit: those of any model, and those of its ratios and its bags."""

import numpy as np
import pandas as pd

from wildharvest.assessment import acceptance
from wildharvest.assessment.acceptance import Check
from wildharvest.core.arrays import Floats
from wildharvest.core.words import several
from wildharvest.herds import filtering
from wildharvest.herds.herd import MALE_RATIO, YOUNG_RATIO
from wildharvest.herds.hindcasts import COUNT
from wildharvest.herds.posterior import HerdDraws
from wildharvest.herds.summaries import oversized_bags

_UNBIASED = {YOUNG_RATIO: "No bias in the young", MALE_RATIO: "No bias in the males"}
_FEWEST = 3  # residuals of a ratio, for their mean to be tested


def residuals(fit: HerdDraws) -> dict[str, Floats]:
    """Each series' one-step residuals, (year, timing), at the posterior's mean."""
    prior, record = fit.problem.prior, fit.problem.record
    parameters = prior.parameters(fit.standardised_draws.mean(axis=1, keepdims=True))
    found = np.full((len(prior.series), 3 * len(record.years)), np.nan)
    for moment, step in enumerate(filtering.run_filter(parameters, record)):
        for (_, series), value in step.residuals.items():
            found[series, moment] = value.item()
    # The first of each is matched by a parameter of its own.
    found[range(len(found)), np.isnan(found).argmin(axis=1)] = np.nan
    return dict(zip(prior.series, found.reshape(len(found), -1, 3), strict=True))


def _bags_within_classes(fit: HerdDraws) -> Check:
    bags = oversized_bags(fit)
    named = several(
        f"{own} in {year}" for year, own in zip(bags["season"], bags["class"], strict=True)
    )
    detail = f"The {named}" if len(bags) else "None is near the whole of its class"
    return acceptance.judged("No bag beyond its class", bags.empty, detail)


def herd_checks(fit: HerdDraws, forecasts: pd.DataFrame, peels: pd.DataFrame) -> pd.DataFrame:
    """check, verdict and detail. `forecasts` are the rows of `hindcasts.hindcast`."""
    herd, errors, is_count = fit.population, residuals(fit), forecasts["series"] == COUNT
    main = errors[herd.main_survey]
    checks = acceptance.usual_checks(fit, main, np.isnan(main), forecasts[is_count], peels)
    for name in herd.ratio_names:
        if np.count_nonzero(~np.isnan(errors[name])) >= _FEWEST:
            checks.append(
                acceptance.residual_checks(errors[name])[0]._replace(check=_UNBIASED[name])
            )
    if herd.ratio_names:
        covered = acceptance.coverage(forecasts[~is_count & (forecasts["method"] == "fitted")])
        checks.append(covered._replace(check="Hindcasts of ratios cover"))
    if herd.has_takes:
        checks.append(_bags_within_classes(fit))
    whole = herd.with_surveys(lambda _, survey: None if survey.counted else survey)
    return pd.DataFrame([*checks, *acceptance.surveys_agree(whole)])
