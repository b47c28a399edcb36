"""The duck model's input tables, by file stem. docs/inputs.md describes each one."""

from dataclasses import replace

from wildharvest.ducks import consistency
from wildharvest.ducks.settings import DuckSettings, joint_faults
from wildharvest.inputs.part import Part
from wildharvest.inputs.schema import Column, Schema, Wide

_MAX_BIRDS = 1e9
_MAX_SPEI = 15  # SPEIbase reaches about -10; fill values such as -99 lie well outside
_STATES = ("ACT", "NSW", "NT", "QLD", "SA", "TAS", "VIC", "WA")

_YEAR = Column("year", "year", ("yr", "survey year"))
_SUBREGION = Column("subregion", "subregion", ("region",))
_SPECIES = Column("species", "species", ("species name", "common name", "species code"))
_LON = Column("lon", "number", ("longitude", "long"), minimum=-180, maximum=180)
_LAT = Column("lat", "number", ("latitude",), minimum=-90, maximum=90)
_SPEI = Column("spei", "number", blank=True, minimum=-_MAX_SPEI, maximum=_MAX_SPEI)
_COUNT = Column(
    "count", "integer", ("counts", "sum of count"), blank=True, minimum=0, maximum=_MAX_BIRDS
)
_BIRDS = Column("birds", "number", minimum=0, maximum=_MAX_BIRDS, mostly_whole=True)

SCHEMAS: dict[str, Schema] = {
    "eaws_counts": Schema(
        "Aerial waterbird counts",
        (_YEAR, _SUBREGION, _SPECIES, _COUNT),
        key=("year", "subregion", "species"),
        wide=Wide(across=("species", "subregion", "year"), values="count"),
    ),
    "spei_monthly": Schema(
        "Monthly drought index (SPEI)",
        (
            _YEAR,
            Column("month", "month"),
            _SUBREGION,
            _SPEI,
            Column("basis", "label", optional=True, choices=("stations", "reconstructed")),
        ),
        key=("year", "month", "subregion"),
        wide=Wide(across=("subregion", "month"), values="spei"),
    ),
    "abundance_surveys": Schema(
        "Abundance estimates behind the correction factors",
        (
            Column("region", "region", ("subregion",)),
            _YEAR,
            _SPECIES,
            Column("method", "label", optional=True, choices=("model-based", "design-based")),
            replace(_COUNT, name="eaws_count", synonyms=("count",)),
            Column("coverage", "share", positive=True, maximum=1),
            replace(_BIRDS, name="estimate", synonyms=("abundance",), positive=True),
            replace(_BIRDS, name="lower", synonyms=("lcl", "lower limit"), optional=True),
            replace(_BIRDS, name="upper", synonyms=("ucl", "upper limit"), optional=True),
        ),
        key=("region", "year", "species", "method"),
    ),
    "eaws_bands": Schema(
        "Survey bands, cut by subregion",
        (
            Column("band", "integer", minimum=0, maximum=10_000),
            replace(_LAT, name="latitude", synonyms=("lat",)),
            replace(_LON, name="west", synonyms=()),
            replace(_LON, name="east", synonyms=()),
            _SUBREGION,
        ),
        key=("band", "west"),
    ),
    "grid_cells": Schema(
        "Climate grid cells and their subregions",
        (
            _LON,
            _LAT,
            Column("state", "label", optional=True, choices=_STATES),
            replace(_SUBREGION, blank=True),
        ),
        key=("lon", "lat"),
    ),
    "spei_cells": Schema(
        "Long-run mean SPEI of each grid cell",
        (_LON, _LAT, _SPEI),
        key=("lon", "lat"),
        optional=True,
    ),
}

PART = Part(DuckSettings, SCHEMAS, consistency.problems, consistency.notes, joint_faults)
