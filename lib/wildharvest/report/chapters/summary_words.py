"""Sentences of the front page that are not the advice itself."""

import pandas as pd

from wildharvest.core.words import listing, percent
from wildharvest.report.chapters import safe_rate_words as advice


def published_test(lows: pd.DataFrame, floor: float) -> list[str]:
    """Which species' `lows` (rate, species) reach the `floor`, at each end of the published advice."""
    sentences = []
    for rate in lows.index.intersection(list(advice.PUBLISHED)):
        short = lows.columns[lows.loc[rate] <= floor]
        outcome = f"{listing(short)} would not pass" if len(short) else "every species passes"
        sentences.append(f"At a {percent(rate)} harvest, {outcome}.")
    return sentences
