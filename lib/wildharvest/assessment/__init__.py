"""A population model fitted to counts, its checks, and the advice that follows from it."""

from wildharvest._exports import exports

__all__, __getattr__ = exports(
    __name__,
    {
        "Assessment": "settings",
        "Policy": "policy",
        "Population": "population",
        "Survey": "population",
        "fit": "fitting",
    },
)
