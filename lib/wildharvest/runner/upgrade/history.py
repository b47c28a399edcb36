"""What a study has been given so far: by its record of upgrades, or else by its files' content."""

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from wildharvest import __version__
from wildharvest.core.files import write_whole
from wildharvest.errors import InputError

UPGRADES = "upgrades"  # not in .wildharvest/, which is safe to delete
RECORD = f"{UPGRADES}/record.json"

Checksums = Mapping[str, str]  # by a file's path in the study


@dataclass(frozen=True)
class History:
    seen: Checksums  # the version of each file that the study last had, or was offered
    waiting: frozenset[str] = frozenset()  # offered, but never yet in the study
    may_be_new: bool = False  # nothing shows that the study is older than the installed release

    def had(self, name: str) -> bool:
        """So that, if the file is absent, the user deleted it."""
        return name in self.seen and name not in self.waiting

    def save(self, folder: Path) -> None:
        record = {"release": __version__, "seen": self.seen, "waiting": sorted(self.waiting)}
        write_whole(folder / RECORD, f"{json.dumps(record, indent=1, sort_keys=True)}\n".encode())


def released_checksums(kind: str) -> list[Checksums]:
    """What each release gave a study of this kind, "victoria" or "own". The oldest first."""
    return list(json.loads(Path(__file__).with_name("releases.json").read_bytes())[kind].values())


def find_history(folder: Path, present: Checksums, releases: list[Checksums]) -> History:
    """`releases` ends with the installed one."""
    if (folder / RECORD).exists():
        return _read(folder / RECORD)
    matches = [
        found
        for name, checksum in present.items()
        if (found := [n for n, files in enumerate(releases) if files.get(name) == checksum])
    ]
    # Where the files allow several releases, or disagree, the oldest is assumed. Then a new chapter
    # is never mistaken for one that the user deleted.
    last = len(releases) - 1
    oldest = max((found[0] for found in matches), default=0)
    newest = min((found[-1] for found in matches), default=last)
    return History(releases[min(oldest, newest)], may_be_new=newest == last)


def _read(path: Path) -> History:
    try:
        record = json.loads(path.read_bytes())
        history = History(dict(record["seen"]), frozenset(record["waiting"]))
        is_later = _numbers(record["release"]) > _numbers(__version__)
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path}: is damaged. Restore it or delete it, and run again.") from None
    if is_later:
        raise InputError(
            f"{path}: the study was upgraded to {record['release']}, and this is {__version__}. "
            "Install that release or a later one."
        )
    return history


def _numbers(version: str) -> list[int]:
    return [int(number) for number in re.findall(r"\d+", version)[:3]]
