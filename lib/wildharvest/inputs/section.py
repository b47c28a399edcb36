"""What the sections of the settings are made of."""

from collections.abc import Iterable, Iterator
from typing import Annotated, Any, ClassVar, Self, get_origin

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, PrivateAttr


def _ordered(bounds: list[float]) -> list[float]:
    if bounds[0] > bounds[1]:
        raise ValueError("must be [lowest, highest], in that order")
    return bounds


def _distinct(values: list[float]) -> list[float]:
    if len(set(values)) < len(values):
        raise ValueError("must not list a value twice")
    return sorted(values)


Share = Annotated[float, Field(ge=0, le=1)]
PositiveShare = Annotated[float, Field(gt=0, le=1)]
Positive = Annotated[float, Field(gt=0, le=1e6)]
NonNegative = Annotated[float, Field(ge=0, le=1e6)]
Shares = Annotated[list[Share], Field(min_length=1, max_length=101), AfterValidator(_distinct)]
Pair = Field(min_length=2, max_length=2)
Ordered = AfterValidator(_ordered)


def setting(default: Any, meaning: str, **limits: Any) -> Any:
    """A key with its description. A default of `...` means that it must be given."""
    return Field(default, description=meaning, **limits)


class Section(BaseModel):
    """A table of the settings file: immutable, and closed to unknown keys."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)
    quick_caps: ClassVar[dict[str, int]] = {}  # a quick run lowers these keys to at most these
    _left_out: dict[str, dict[str, Any]] = PrivateAttr(default_factory=dict)

    def left_out(self, section: str) -> dict[str, Any]:
        """The entries of a section of named entries that have `include = false`."""
        return self._left_out.get(section, {})

    def included_only(self, sections: Iterable[str]) -> Self:
        """A copy whose named entries are split into those included and those left out."""
        entries = {section: getattr(self, section).items() for section in sections}
        copy = self.model_copy(
            update={
                s: {name: one for name, one in named if one.include} for s, named in entries.items()
            }
        )
        copy._left_out = {
            s: {name: one for name, one in named if not one.include} for s, named in entries.items()
        }
        return copy


def described(
    section: Section, prefix: tuple[str, ...] = ()
) -> Iterator[tuple[tuple[str, ...], Any, bool, str]]:
    """Each setting's whole key, its value, whether that is not the default, and its description."""
    for name, field in type(section).model_fields.items():
        key, value = (*prefix, name), getattr(section, name)
        if isinstance(value, Section):
            yield from described(value, key)
        elif get_origin(field.annotation) is dict and not prefix:
            for entry, one in (value | section.left_out(name)).items():
                yield from described(one, (*key, entry))
        else:
            yield key, value, value != field.default, field.description or ""
