"""The tally of checks, as released notebooks word it."""

import pandas as pd

from wildharvest.assessment.acceptance import PASSED
from wildharvest.core.words import counted, listing


def checks_missed(checks: pd.DataFrame) -> str:
    missed = checks[checks["verdict"] != PASSED].groupby(["verdict", "check"], sort=False)
    listed = (
        f"“{check}” {verdict}: {listing(rows['species'])}." for (verdict, check), rows in missed
    )
    return " ".join(listed)


def checks_passed(checks: pd.DataFrame) -> str:
    passed = (checks["verdict"] == PASSED).sum()
    return f"Of {counted(len(checks), 'check')}, {passed} passed. {checks_missed(checks)}".strip()
