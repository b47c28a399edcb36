"""Sentences of the front page that are not the advice itself."""

from collections.abc import Iterator

import pandas as pd

from wildharvest.core.claims import AGREES, DIFFERS, INDEPENDENT, NOT_TESTABLE
from wildharvest.core.words import counted, listing, percent
from wildharvest.report.chapters import safe_rate_words as advice


def published_test(lows: pd.DataFrame, floor: float) -> list[str]:
    """Which species' `lows` (rate, species) reach the `floor`, at each end of the published advice."""
    sentences = []
    for rate in lows.index.intersection(list(advice.PUBLISHED)):
        short = lows.columns[lows.loc[rate] <= floor]
        outcome = f"{listing(short)} would not pass" if len(short) else "every species passes"
        sentences.append(f"At {percent(rate)}, {outcome}.")
    return sentences


def scorecard(independent: pd.DataFrame, claims: pd.DataFrame) -> Iterator[str]:
    """Each report's tally of `independent` claims, and how many other `claims` there are."""
    for row in independent.to_dict("records"):
        rest = f" Another {row[NOT_TESTABLE]} cannot be tested." if row[NOT_TESTABLE] else ""
        yield (
            f"{row['study']}: of {counted(row[AGREES] + row[DIFFERS], 'independent claim')} that we "
            f"can test, {row[AGREES]} agree.{rest}"
        )
    others = (claims["kind"] != INDEPENDENT).sum()
    yield f"That leaves out {counted(int(others), 'claim')} whose agreement would prove little."
