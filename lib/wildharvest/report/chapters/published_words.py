"""Sentences about the published model under the fitted model's checks."""

from collections.abc import Iterator

import pandas as pd

from wildharvest.assessment.acceptance import NOT_TESTED, PASSED
from wildharvest.core.words import counted, listing

_FAULTS = {
    "No bias": "It runs steadily above or below the counts of {}.",
    "No autocorrelation": "For {}, a miss in one year is linked to the miss in the next, so the "
    "model lacks something that lasts from year to year.",
    "Hindcast intervals cover": "The counts of {} fall outside its intervals too often.",
}


def faults(checks: pd.DataFrame) -> Iterator[str]:
    """How many of the `checks` pass, and what each failure means."""
    verdicts = checks["verdict"]
    yield (
        f"With counting error added, the published model passes {(verdicts == PASSED).sum()} of "
        f"{counted(len(checks), 'check')}."
    )
    for check, rows in checks[~verdicts.isin([PASSED, NOT_TESTED])].groupby("check", sort=False):
        yield _FAULTS.get(str(check), f"It fails “{check}” for {{}}.").format(
            listing(rows["species"])
        )
    if untested := int((verdicts == NOT_TESTED).sum()):
        yield f"There are too few surveys for {counted(untested, 'check')}."
