"""The released readers of a study's tables, which return no account of their reading."""

from collections.abc import Collection

import pandas as pd

from wildharvest.inputs.frames import Source
from wildharvest.study.own_settings import About, OwnSettings
from wildharvest.study.reading import counts, drivers, harvests


def read_counts(path: Source, about: About) -> pd.DataFrame:
    return counts.read(path, OwnSettings(study=about)).table


def read_harvests(path: Source, regions: Collection[str]) -> pd.DataFrame:
    return harvests.read(path, OwnSettings(), (), regions).table


def read_drivers(path: Source, about: About, regions: Collection[str]) -> pd.DataFrame:
    return drivers.read(path, OwnSettings(study=about), regions).table
