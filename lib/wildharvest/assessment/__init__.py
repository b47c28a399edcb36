"""A Bayesian state-space surplus-production model: its fit, its checks and its projections.

Growth follows a generalised Beverton–Holt curve, N' = N e^r / (1 + (e^r − 1)(N / K)^θ). In a herd,
which has sexes and ages, a curve of that form acts on births.

The frame is written once: `problem`, `fitting`, `hindcast`, `checks`, `outlook` and `projection`.
`regions` and `herds` each supply priors, a step and an observation, and `models` lists the two.
"""

from wildharvest._exports import exports

__all__, __getattr__ = exports(
    __name__,
    {
        "Assessment": "settings",
        "Policy": "objective",
        "Population": "population",
        "Survey": "population",
        "fit": "models",
    },
)
