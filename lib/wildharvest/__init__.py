"""Reproducible models for deciding how much wildlife can be hunted."""

from typing import TYPE_CHECKING

from wildharvest._exports import exports

if TYPE_CHECKING:
    from wildharvest.errors import InputError as InputError
    from wildharvest.errors import WildharvestError as WildharvestError
    from wildharvest.mse.operating_models import OperatingModel as OperatingModel
    from wildharvest.results.comparison import compare as compare
    from wildharvest.results.result import FitResult as FitResult
    from wildharvest.results.result import fit as fit
    from wildharvest.study.opening import Study as Study
    from wildharvest.study.opening import load_study as load_study
    from wildharvest.study.published_model import evaluate_rule as evaluate_rule
    from wildharvest.study.published_model import simulate as simulate

__version__ = "0.4.0"
__all__, __getattr__ = exports(
    __name__,
    {
        "InputError": "errors",
        "WildharvestError": "errors",
        "compare": "results.comparison",
        "OperatingModel": "mse.operating_models",
        "FitResult": "results.result",
        "fit": "results.result",
        "Study": "study.opening",
        "load_study": "study.opening",
        "evaluate_rule": "study.published_model",
        "simulate": "study.published_model",
    },
)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
