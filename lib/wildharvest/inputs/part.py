"""What a model declares to a study: its settings, its tables, and the checks of both."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from wildharvest.inputs.config import Key
from wildharvest.inputs.schema import Schema
from wildharvest.inputs.section import Section

# From the study's settings, its tables and their files, to lines for the user. A table that could
# not be read has a file but is not among the tables, and has been reported already.
Check = Callable[[Any, dict[str, pd.DataFrame], dict[str, Path]], list[str]]


def no_findings(settings: Any, tables: object = None, paths: object = None) -> list[Any]:
    return []


@dataclass(frozen=True)
class Part:
    settings: type[Section]  # its fields are sections of the settings file
    schemas: dict[str, Schema]  # by file stem
    problems: Check = no_findings  # these stop a run
    notes: Check = no_findings  # these do not
    joint_faults: Callable[[Any], Iterable[tuple[Key, str]]] = no_findings  # among the settings
