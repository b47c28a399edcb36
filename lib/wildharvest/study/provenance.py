"""Where the data came from, judged by their content, so that the report's labels follow them."""

import hashlib
import json
from pathlib import Path
from typing import Literal

import pandas as pd

from wildharvest.ducks.settings import Climate
from wildharvest.study.models import SCHEMAS, Settings

_PROXY_BASES = {"stations", "reconstructed"}
# Checksums of the shipped content. They are written here, and not computed from data/, because
# users edit data/ in place. A test keeps them in step.
_SHIPPED = {
    "eaws_counts": "3f541362e42f40ce",
    "spei_monthly": "523314087215b779",
    "abundance_surveys": "9d4dbc02ecda9594",
    "climate_annual": "e09cb8a3842fa334",
    "mallard_parameters": "6065261bb50b6f02",
    "mallard_surveys": "1a587f3f2bedb7e0",
    "goose_models": "7a8b9fb13c7b4cd3",
    "goose_parameters": "de95b7ad0114ef5f",
    "goose_shocks": "d3928a1c1666ec80",
    "ruddy_duck": "356879832f7e5c42",
    "kangaroo_grid": "3b1606e1f36a8918",
    "published_values": "be27f6d3e8050dc0",
    "thinned_years": "5fa0ff85ec722244",
    "settings": "73c162f306096555",
}
# The inputs that some verdict of the scorecard rests on.
SCORED_INPUTS = (
    *(name for name in _SHIPPED if name in SCHEMAS),
    *("survey_errors", "survey_segments", "kangaroo_density", "harvests"),
)
# And of each published value that the report calls so; see `origin`.
_PUBLISHED = (
    "0122b4 06db64 1482b6 38534b 3af8c7 3d63e4 421dca 59103d 6528d6 74d0f0 "
    "835e40 9ced63 a7c805 b4077c c0905c c30aae c58bd4 d739f6 de80cf e6644b"
)
_THINNED_YEARS = (2014, 2015)  # where the public copy of the counts lost the most rows


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def _table_digest(table: pd.DataFrame) -> str:
    rows = table.to_csv(index=False, header=False, float_format="%.10g").splitlines()
    return _digest("\n".join(sorted(rows)))


def _thinned_digest(counts: pd.DataFrame) -> str:
    return _table_digest(counts.loc[counts["year"].isin(_THINNED_YEARS), ["year", "count"]])


def _settings_digest(settings: Settings) -> str:
    values = settings.model_dump(exclude_defaults=True, exclude={"variants"})
    return _digest(json.dumps(values, sort_keys=True))


def is_shipped(name: str, table: pd.DataFrame) -> bool:
    """Whether an input holds the shipped values, however it was saved, or is absent as shipped."""
    return _table_digest(table) == _SHIPPED[name] if name in _SHIPPED else table.empty


def has_shipped_settings(settings: Settings) -> bool:
    """Whether every study's settings are the shipped ones."""
    return _settings_digest(settings) == _SHIPPED["settings"]


def is_proxy(monthly: pd.DataFrame) -> bool:
    return bool(monthly["basis"].isin(_PROXY_BASES).any())


def spei_label(monthly: pd.DataFrame) -> str:
    """A short notice for every result that rests on the drought index."""
    if monthly["basis"].isin(_PROXY_BASES).all():
        return "The drought index is a proxy, not SPEIbase."
    if is_proxy(monthly):
        return "The drought index is partly a proxy, not SPEIbase."
    sources = [basis or "source not stated" for basis in monthly["basis"].unique()]
    return f"Drought index: {', '.join(sources[:3])}{' and others' * (len(sources) > 3)}."


def future_label(climate: Climate) -> str:
    """A notice for simulations whose future is not drawn from the whole record."""
    if climate.years:
        return f"The future replays {climate.years[0]}–{climate.years[1]}."
    return f"The future follows {Path(climate.series).name}." if climate.series else ""


def spei_limit(monthly: pd.DataFrame) -> str:
    """What is wrong with a proxy drought index; empty for any other."""
    if not is_proxy(monthly):
        return ""
    text = (
        f"{spei_label(monthly)} Prowse used the SPEIbase grid, which was not available to us. "
        "Ours is a one-month index built from weather stations."
    )
    if len(years := monthly.loc[monthly["basis"] == "reconstructed", "year"]):
        text += (
            f" Up to {years.max()} it is reconstructed by regression, from predictors that the "
            "subregions share, so their droughts coincide more closely than they did in life."
        )
    return text


def counts_limit(counts: pd.DataFrame) -> str:
    """What is wrong with the shipped counts; empty once they have been replaced."""
    if _thinned_digest(counts) != _SHIPPED["thinned_years"]:
        return ""
    return (
        "The waterbird counts are summed from a public copy of the survey database, from which "
        "near-duplicate rows had been dropped. Unless those were repeated passes, they run low, "
        f"most of all in {' and '.join(map(str, _THINNED_YEARS))}."
    )


def season_limits(surveys: pd.DataFrame) -> dict[int, str]:
    """By season, what is doubtful in the shipped estimates that precede it."""
    if not is_shipped("abundance_surveys", surveys[surveys["year"] <= 2022]):
        return {}
    # All game ducks in Victoria in spring 2022, by the survey's two methods. See data/README.md.
    design_based, model_based = 2_410_000, 1_900_300
    return {
        2023: "The 2022 estimates are model-based. The same survey’s design-based total of all game "
        f"ducks was {design_based / model_based - 1:.0%} higher, which would make the shares of 2023 "
        f"{1 - model_based / design_based:.0%} smaller. The takes are themselves estimated from a "
        "sample of hunters, and those of 2009, 2019 and 2021 come from a newspaper."
    }


def _values(settings: Settings, key: str) -> set[str]:
    """A short checksum of each species' value, or of its value in each subregion."""
    found = set()
    for name, species in settings.species.items():
        value = getattr(species, key)
        pairs = [(c, value[c]) for c in settings.subregions] if isinstance(value, dict) else [value]
        found |= {_digest(json.dumps([name, key, pair]))[:6] for pair in pairs}
    return found


def origin(settings: Settings, key: Literal["adult_survival", "correction_factor"]) -> str:
    """The word for these values: "published" if all are Prowse's, or else "chosen"."""
    return "published" if _values(settings, key) <= set(_PUBLISHED.split()) else "chosen"


def factors_in_use(settings: Settings) -> str:
    is_computed = settings.capacity.correction_factors == "computed"
    return "computed" if is_computed else origin(settings, "correction_factor")
