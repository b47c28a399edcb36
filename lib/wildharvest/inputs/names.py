"""Species and subregions, by every name that they go by."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal, Self

from wildharvest.inputs.cells import fold

NameKind = Literal["species", "subregion"]


@dataclass(frozen=True)
class Names:
    """Resolves any known spelling to the one that the settings use. `Names()` knows none."""

    # (kind, folded spelling) -> (spelling, canonical name)
    _entries: dict[tuple[str, str], tuple[str, str]] = field(default_factory=dict)
    _full_names: dict[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, species: Iterable[str] = (), subregions: Iterable[str] = ()) -> Self:
        """Names that have no synonyms."""
        kinds = {"species": species, "subregion": subregions}
        return cls({(kind, fold(n)): (n, n) for kind, names in kinds.items() for n in names})

    def resolve(self, kind: NameKind, text: str) -> str | None:
        """The canonical name, whatever the case, spacing or hyphens; None if it is unknown."""
        entry = self._entries.get((kind, fold(text)))
        return entry[1] if entry else None

    def known(self, kind: NameKind) -> list[str]:
        """The canonical names, sorted, modelled or not."""
        return sorted({name for (k, _), (_, name) in self._entries.items() if k == kind})

    def spellings(self, kind: NameKind) -> list[str]:
        """Every name and synonym."""
        return [spelling for (k, _), (spelling, _) in self._entries.items() if k == kind]

    def full_name(self, subregion: str) -> str:
        """A subregion's `name` in the settings, or else its first synonym."""
        return self._full_names.get(subregion, subregion)
