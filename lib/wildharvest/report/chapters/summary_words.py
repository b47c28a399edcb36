"""Sentences of the front page that are not the advice itself."""

import re
from collections.abc import Iterator

import pandas as pd

from wildharvest.core.claims import AGREES, DIFFERS, INDEPENDENT, NOT_TESTABLE
from wildharvest.core.words import counted, listing, percent
from wildharvest.ducks.claims.published import PLACES
from wildharvest.report.chapters import safe_rate_words as advice

_CODE = re.compile(rf"\b({'|'.join(PLACES)})\b")
_AT_RATE = re.compile(r"(.+), (\w+) (mean|expected minimum) at (\d+%), per cent of capacity")


def published_test(lows: pd.DataFrame, floor: float) -> list[str]:
    """Which species' `lows` (rate, species) reach the `floor`, at each end of the published advice."""
    sentences = []
    for rate in lows.index.intersection(list(advice.PUBLISHED)):
        short = lows.columns[lows.loc[rate] <= floor]
        outcome = f"{listing(short)} would not pass" if len(short) else "every species passes"
        sentences.append(f"At a {percent(rate)} harvest, {outcome}.")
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


def _spelled_out(text: str) -> str:
    if match := _AT_RATE.fullmatch(text):
        species, scope, measure, rate = match.groups()
        place = PLACES.get(scope, "all subregions")
        return (
            f"{species} in {place}: {measure} population at a {rate} harvest, per cent of capacity"
        )
    return _CODE.sub(lambda code: PLACES[code[0]], text)


def readable(claims: pd.DataFrame) -> pd.DataFrame:
    """The `claims` with subregions spelled out. Their saved wording is how two reports are compared."""
    columns = ("claim", "published", "ours")
    return claims.assign(**{c: claims[c].astype(str).map(_spelled_out) for c in columns})
