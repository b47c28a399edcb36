"""Management strategy evaluation: the survey, the refit, the quota and the hunt, year after year."""

from wildharvest._exports import exports

__all__, __getattr__ = exports(__name__, {"OperatingModel": "operating_models"})
