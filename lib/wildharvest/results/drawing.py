"""A result's figures by name, in the report's style, which is not left in force."""

from collections.abc import Mapping
from operator import attrgetter
from typing import Any

import matplotlib as mpl
from matplotlib.figure import Figure

from wildharvest.advice import rates
from wildharvest.assessment import summaries
from wildharvest.assessment.hunt import Hunt, each_species
from wildharvest.errors import InputError
from wildharvest.results import plots, style
from wildharvest.results.kept_fits import Assessed

KINDS = ("abundance", "hindcast", "parameters", "risk")


def draw(kind: str, hunt: Hunt, assessed: Mapping[str, Assessed], ax: Any) -> Figure:
    if kind not in KINDS:
        raise InputError(f"kind: {kind!r} is no plot. Choose from {', '.join(KINDS)}.")
    fits, policy = {name: one.fit for name, one in assessed.items()}, hunt.policy
    colours = {n: c for n, c in style.species_colours(hunt.populations).items() if n in fits}
    with mpl.rc_context(style.STYLE):
        if kind == "abundance":
            return plots.states(each_species(fits, summaries.state_table), colours, hunt.unit, ax)
        if kind == "hindcast":
            return plots.hindcasts(each_species(assessed, attrgetter("hindcasts")), colours, ax)
        if kind == "parameters":
            return plots.learning(each_species(fits, summaries.parameter_table), colours, ax)
        projections = {name: fit.projection(policy) for name, fit in fits.items()}
        advised = rates.recommended_rates(projections, [policy.survey_cv])
        curves = rates.outcomes(projections, rates.rates_around(advised["harvest_rate"]))
        return plots.risks(curves, advised, colours, policy.risk_tolerance, ax)
