"""The models that a study gathers. Each declares a `PART` in its own `tables.py`."""

from importlib import import_module

from wildharvest.inputs.part import Part

# A model comes after any whose settings it builds on.
_MODELS = (
    "ducks",
    "state_space",
    "adaptive",
    "survey_design",
    "recruitment",
    "surveys",
    "kangaroos",
    "assessment",
)

PARTS: dict[str, Part] = {
    name: import_module(f"wildharvest.{name}.tables").PART for name in _MODELS
}
SCHEMAS = {name: schema for part in PARTS.values() for name, schema in part.schemas.items()}
