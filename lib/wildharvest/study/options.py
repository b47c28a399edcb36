"""The options that describe a study of one's own: those of `init`, and the keywords of `fit`."""

from collections.abc import Callable, Iterable, Mapping
from numbers import Integral, Real
from pathlib import Path
from typing import Any

from wildharvest.errors import InputError, nearest
from wildharvest.inputs.frames import source_of
from wildharvest.study.own import GROWTH_NEEDED, OwnStudy
from wildharvest.study.own_settings import load_own_settings

TABLES = ("counts", "drivers", "harvests", "composition")
# Each option, and the setting that it gives.
SETTINGS = {
    "title": ("study", "title"),
    "place": ("study", "place"),
    "animals": ("study", "animals"),
    "index_name": ("study", "index_name"),
    "survey_month": ("study", "survey_month"),
    "region": ("study", "hunted"),
    "growth_rate": ("growth", "growth_rate"),
    "adult_survival": ("growth", "adult_survival"),
    "first_breeding": ("growth", "first_breeding"),
    "young_per_female": ("growth", "young_per_female"),
    "males_per_female": ("objective", "males_per_female"),
    "count_timing": ("study", "count_timing"),
    "animals_per_count": ("study", "animals_per_count"),
    "driver_acts_on": ("study", "driver_acts_on"),
    "separate_regions": ("study", "separate_regions"),
    "target": ("objective", "target"),
    "target_years": ("objective", "target_years"),
    "limit": ("objective", "limit"),
    "column": ("reading", "columns"),
    "columns_are": ("reading", "columns_are"),
    "confirm": ("reading", "confirmed"),
}
_LISTS = ("region", "driver_acts_on", "confirm")  # one word will do for a list of one


def as_flag(option: str) -> str:
    return f"--{option.replace('_', '-')}"


def _plain(value: Any) -> Any:
    """As TOML would hold it, whatever NumPy made of it."""
    if isinstance(value, bool | str):
        return value
    if isinstance(value, Real):
        return int(value) if isinstance(value, Integral) else float(value)
    if isinstance(value, Mapping):
        return {str(name): _plain(one) for name, one in value.items()}
    return list(map(_plain, value)) if isinstance(value, Iterable) else value


def given_settings(
    options: Mapping[str, Any], spell: Callable[[str], str] = str
) -> dict[str, dict[str, Any]]:
    """By section and key. `growth_rate` may be by species, where "" stands for the rest."""
    given: dict[str, Any] = {name: options.get(name) for name in SETTINGS}
    rate = given["growth_rate"]
    rates = dict(rate.items()) if hasattr(rate, "items") else {} if rate is None else {"": rate}
    survival, breeding = spell("adult_survival"), spell("first_breeding")
    has_survival = given["adult_survival"] is not None
    if has_survival != (given["first_breeding"] is not None):
        raise InputError(f"{survival} and {breeding} go together. Give both.")
    young = spell("young_per_female")
    if given["young_per_female"] is None and options.get("composition") is not None:
        raise InputError(
            f"{spell('composition')}: is for a herd. Add {young} B, the young that a breeding "
            f"female rears in a year, with {survival} and {breeding}."
        )
    if given["young_per_female"] is not None and not has_survival:
        raise InputError(
            f"{young}: a herd needs {survival} S, without hunting, and {breeding} AGE too"
            f"{', in place of ' + spell('growth_rate') if rates else ''}."
        )
    if has_survival and "" in rates:
        raise InputError(f"{spell('growth_rate')}: give this, or {survival}, but not both.")
    if not rates and not has_survival:
        raise InputError(
            f"{GROWTH_NEEDED} Give {spell('growth_rate')} R, the largest yearly growth of log numbers "
            f"(0.3 is 35% a year), or else {survival} S, without hunting, and {breeding} AGE."
        )
    given["growth_rate"] = rates.pop("", None)
    given |= {name: [given[name]] for name in _LISTS if isinstance(given[name], str)}
    found: dict[str, dict[str, Any]] = {"study": {}, "reading": {"strict": True}}
    if isinstance(conversion := _plain(given["animals_per_count"]), list) and len(conversion) == 2:
        given["animals_per_count"], found["study"]["animals_per_count_cv"] = conversion
    for name, (section, key) in SETTINGS.items():
        if given[name] is not None:
            found.setdefault(section, {})[key] = _plain(given[name])
    found["species"] = {str(name): {"growth_rate": _plain(one)} for name, one in rates.items()}
    return found


def study_of(options: Mapping[str, Any], overrides: Iterable[str]) -> OwnStudy:
    """A study with no folder, from its tables and options."""
    for name in options.keys() - {*TABLES, *SETTINGS}:
        raise InputError(
            f"{name}: is no option. The nearest is {nearest(name, [*TABLES, *SETTINGS])}."
        )
    settings = load_own_settings(("The options", given_settings(options)), None, overrides, False)
    tables = {n: source_of(n, options[n]) for n in TABLES if options.get(n) is not None}
    return OwnStudy(Path.cwd(), settings, (), False, given=tables)
