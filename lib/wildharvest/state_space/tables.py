"""The input tables of the state-space models."""

from wildharvest.inputs.part import Part
from wildharvest.inputs.schema import Column, Schema
from wildharvest.state_space import field_tables
from wildharvest.state_space.settings import StateSpaceSettings

SCHEMAS: dict[str, Schema] = {
    "climate_annual": Schema(
        "Yearly rain and Southern Oscillation Index",
        (
            Column("year", "year"),
            Column("rain_nb_mm", "number", synonyms=("rain", "rain_mm"), blank=True, minimum=0),
            Column("rain_vic_mm", "number", optional=True, minimum=0),
            Column("soi", "number", blank=True, minimum=-100, maximum=100),
        ),
        key=("year",),
    ),
    "survey_errors": Schema(
        "Standard errors of the yearly counts, summed over the subregions",
        (
            Column("year", "year"),
            Column("species", "species"),
            Column("standard_error", "number", synonyms=("se",), minimum=0),
        ),
        key=("species", "year"),
        optional=True,
    ),
    "harvests": Schema(
        "Birds bagged after each year's count",
        (
            Column("year", "year"),
            Column("species", "species"),
            Column("region", "subregion", ("subregion",), optional=True),
            Column("harvest", "number", ("take",), True, minimum=0, maximum=1e9, mostly_whole=True),
        ),
        key=("species", "region", "year"),
        optional=True,
    ),
}


PART = Part(
    StateSpaceSettings,
    SCHEMAS | field_tables.SCHEMAS,
    lambda settings, *given: field_tables.problems(settings.integrated, *given),
)
