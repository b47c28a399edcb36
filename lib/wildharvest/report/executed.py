"""Finished notebooks on disk, each in a folder named for all that it depended on."""

import json
import shutil
from dataclasses import dataclass
from pathlib import Path

from wildharvest.core.cache import read_sealed, write_sealed
from wildharvest.core.files import checksum
from wildharvest.errors import WildharvestError
from wildharvest.report.notebooks import Notebook

EXECUTED = "notebook.ipynb"
_SEAL = "seal.json"
_KEPT = 3  # results of each notebook, so that a quick run or a trial does not cost the full one


@dataclass(frozen=True)
class Result:
    notebook: Notebook
    folder: Path

    @property
    def tables(self) -> dict[str, Path]:
        paths = {name: self.folder / "tables" / f"{name}.csv" for name in self.notebook.writes}
        return {name: path for name, path in paths.items() if path.is_file()}

    @property
    def figures(self) -> list[Path]:
        return sorted(self.folder.glob("figures/*.png"))

    @property
    def items(self) -> dict[str, dict[str, str]]:
        """The figures and tables shown, by their anchors."""
        file = self.folder / "items.json"
        return json.loads(file.read_bytes()) if file.is_file() else {}

    @property
    def seconds(self) -> float:
        return json.loads((self.folder / _SEAL).read_bytes())["seconds"]

    def is_whole(self) -> bool:
        """Whether the notebook ran to its end, and no file has changed since."""
        seal = read_sealed(self.folder / _SEAL, self.folder.name)
        try:
            return seal is not None and json.loads(seal)["files"] == self._checksums()
        except OSError:
            return False

    def seal(self, seconds: float, destination: Path) -> "Result":
        """Mark the result finished, move it into place, and drop the oldest of its notebook's."""
        if unwritten := sorted({*self.notebook.writes} - {*self.tables, *self.notebook.optional}):
            raise WildharvestError(
                f"{self.notebook.name} did not write {', '.join(unwritten)}. "
                "Write each, or take it out of open_chapter's writes."
            )
        seal = {"seconds": round(seconds, 1), "files": self._checksums()}
        write_sealed(self.folder / _SEAL, json.dumps(seal).encode(), destination.name)
        shutil.rmtree(destination, ignore_errors=True)
        destination.parent.mkdir(parents=True, exist_ok=True)
        others = sorted(destination.parent.iterdir(), key=lambda f: f.stat().st_mtime, reverse=True)
        for folder in others[_KEPT - 1 :]:
            shutil.rmtree(folder, ignore_errors=True)
        return Result(self.notebook, self.folder.rename(destination))

    def _checksums(self) -> dict[str, str]:
        files = (p for p in self.folder.rglob("*") if p.is_file() and _SEAL not in p.name)
        return {path.relative_to(self.folder).as_posix(): checksum(path) for path in files}
