"""Variants of Victoria's study: other settings laid over its own, to be run beside it."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import accumulate, product
from pathlib import Path
from typing import Any

from wildharvest.core.words import two
from wildharvest.ducks.climate import annual_spei
from wildharvest.ducks.settings import BASE
from wildharvest.errors import InputError, nearest
from wildharvest.inputs.settings import Layer, dotted, key_parts, nested, parse_override
from wildharvest.study.models import Settings, laid_over
from wildharvest.study.opening import Study
from wildharvest.study.provenance import is_proxy
from wildharvest.study.settings import as_toml_holds

_MILLENNIUM_DROUGHT = (1997, 2009)

Variants = bool | str | Iterable[str] | Mapping[str, Mapping[str, Any]]


def variant_studies(study: Study, variants: Variants) -> dict[str, Study]:
    """The study as "base", and then each variant. `variants` is as for `simulate`."""
    if not isinstance(variants, Mapping):
        variants = _named_in_settings(study, variants)
    studies = {BASE: study}
    for name, changes in variants.items():
        if name == BASE:
            raise InputError(f"variants: {BASE!r} is the study's own settings. Use another name.")
        if not isinstance(changes, Mapping):
            raise InputError(
                f"variants: {name!r} is {changes!r}. Give its settings as a dictionary, such as "
                '{"harvest.compensation": 0.5}.'
            )
        layers: list[Layer] = [
            (f"Variant {name!r}", nested(key_parts(str(key)) or [""], as_toml_holds(value)))
            for key, value in changes.items()
        ]
        studies[str(name)] = replace(study, settings=laid_over(study.settings, layers))
    return studies


def _named_in_settings(study: Study, chosen: bool | str | Iterable[str]) -> dict[str, Any]:
    known = study.settings.variants
    if isinstance(chosen, bool):
        chosen = known if chosen else ()
    names = [name for name in ([chosen] if isinstance(chosen, str) else chosen) if name != BASE]
    for name in names:
        if name not in known:
            similar = nearest(str(name), [BASE, *known])
            raise InputError(f"variants: {name!r} is not in the study. The nearest is {similar!r}.")
    return {name: known[name].changes for name in names}


def series_files(study: Study) -> dict[str, Path]:
    """Each variant's file of `climate.series`. One that cannot be found is reported when it is run."""
    files = {}
    for name in study.settings.variants:
        with suppress(InputError):
            if path := variant_studies(study, name)[name].path("climate_series"):
                files[name] = path
    return files


def replay_label(name: str, study: Study) -> str:
    """How dry the years that a variant replays are in the index; empty if it replays them all."""
    settings, monthly = study.settings, study.table("spei_monthly")
    if not settings.climate.years:
        return ""
    first, last = settings.climate.years
    tested = settings.harvest.subregion
    annual = annual_spei(monthly, settings.subregions)
    mean = annual.loc[
        annual["year"].between(first, last) & annual["subregion"].eq(tested), "spei"
    ].mean()
    label = f"“{name}” replays {first}–{last}, when the index in {tested} averages {two(mean)}."
    if is_proxy(monthly) and first <= _MILLENNIUM_DROUGHT[1] and last >= _MILLENNIUM_DROUGHT[0]:
        label += " The proxy barely shows the Millennium Drought."
    return label


def crossed(vary: Iterable[str]) -> dict[str, dict[str, Any]]:
    """A variant for each combination of values in texts such as "harvest.compensation=0.5,1"."""
    choices: dict[str, dict[str, Any]] = {}
    for text in vary:
        written, _, listed = text.partition("=")
        parts, values = key_parts(written), _split(listed)
        if len(parts) < 2 or not all(values):
            raise InputError(
                f"--vary {text}: write section.key=A,B,C, such as harvest.compensation=0.25,0.5."
            )
        if (key := dotted(parts)) in choices:
            raise InputError(f"--vary {text}: {key} is varied twice. List all its values in one.")
        choices[key] = {f"{key}={one}": _value(parts, one) for one in values}
    return {
        "; ".join(names): {key: choices[key][n] for key, n in zip(choices, names, strict=True)}
        for names in product(*choices.values())
        if names
    }


def _value(key: list[str], written: str) -> Any:
    value: Any = parse_override(f"{dotted(key)}={written}", Settings)
    for part in key:
        value = value[part]
    return value


def _split(text: str) -> list[str]:
    """At the commas outside brackets, so that a list or a formula is one value."""
    depths = accumulate((letter in "([{") - (letter in ")]}") for letter in text)
    marked = ("\n" if c == "," and not depth else c for c, depth in zip(text, depths, strict=True))
    return [part.strip() for part in "".join(marked).split("\n")]
