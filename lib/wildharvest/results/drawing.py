"""A result's figures by name, in the report's style, which is not left in force."""

from collections.abc import Callable, Iterable, Mapping
from operator import attrgetter
from typing import Any

import matplotlib as mpl
from matplotlib.figure import Figure

from wildharvest.advice import rates
from wildharvest.advice.status import TOTAL
from wildharvest.assessment.hunt import Hunt, by_species, each_species
from wildharvest.assessment.outlook import HORIZONS
from wildharvest.errors import InputError
from wildharvest.herds.summaries import class_table, ratio_table
from wildharvest.results import herds, models, plots, style
from wildharvest.results.advice import Advice
from wildharvest.results.fits import Assessed
from wildharvest.results.plots import fan_chart

KINDS = ("forecast", "abundance", "hindcast", "retrospective", "parameters", "risk")
HERD_KINDS = ("classes", "ratios", "response")
MOST_UNITS = 8  # of separate regions, to be drawn one by one


def largest_units(hunt: Hunt, names: Iterable[str]) -> list[str]:
    """All of them, unless they are many separate regions."""

    def size(name: str) -> float:
        population = hunt.populations[name]
        return float(population.surveys[population.unit_survey].values.mean(axis=None))

    names = list(names)
    shown = set(sorted(names, key=size)[-MOST_UNITS:] if hunt.units else names)
    return [name for name in names if name in shown]


def _draw_herds(
    kind: str,
    hunt: Hunt,
    fits: dict[str, Any],
    advice: Callable[[], Advice],
    colours: plots.Colours,
    ax: Any,
) -> Figure:
    if kind == "classes":
        table = each_species(fits, class_table)
        return plots.classes(table, colours, hunt.unit, herds.last_counts(hunt), ax)
    if kind == "ratios":
        return plots.ratios(each_species(fits, ratio_table), colours, ax)
    if not (tables := herds.responses(advice(), fits)):
        next(iter(fits.values())).require_convergence()
    marks = {name: herds.marked_takes(advice(), name) for name in tables}
    unit = herds.total_unit(hunt, tables)
    return plots.response(by_species(tables), marks, unit, hunt.policy.risk_tolerance, ax)


def draw(
    kind: str, hunt: Hunt, assessed: Mapping[str, Assessed], advice: Callable[[], Advice], ax: Any
) -> Figure:
    if kind not in KINDS + HERD_KINDS:
        kinds = KINDS + HERD_KINDS * bool(herds.herds_among(hunt, assessed))
        raise InputError(f"kind: {kind!r} is no plot. Choose from {', '.join(kinds)}.")
    species = set(map(hunt.species_of, assessed))
    assessed = {name: assessed[name] for name in largest_units(hunt, assessed)}
    fits, policy = {name: one.fit for name, one in assessed.items()}, hunt.policy
    colours = {n: c for n, c in style.species_colours(hunt.populations).items() if n in fits}
    with mpl.rc_context(style.STYLE):
        if kind in HERD_KINDS:
            own = {name: fits[name] for name in herds.require_herds(hunt, fits)}
            return _draw_herds(kind, hunt, own, advice, colours, ax)
        if kind == "forecast":
            status = advice().status
            status = status[status["species"].isin(species) & (status["region"] == TOTAL)]
            if figure := fan_chart(advice().paths(max(HORIZONS)), status, hunt, ax):
                return figure
        if kind in ("forecast", "abundance"):  # a fit that did not converge has no forecast
            return plots.states(each_species(fits, models.state_table), colours, hunt.unit, ax)
        if kind == "hindcast":
            return plots.hindcasts(each_species(assessed, attrgetter("hindcasts")), colours, ax)
        if kind == "retrospective":
            peels = each_species(assessed, attrgetter("trials.retrospective"))
            return plots.retrospective(peels, colours, hunt.unit, ax)
        if kind == "parameters":
            return plots.learning(each_species(fits, models.parameter_table), colours, ax)
        projections = {name: fit.projection(policy) for name, fit in fits.items()}
        advised = rates.recommended_rates(projections, [policy.survey_cv])
        curves = rates.outcomes(projections, rates.rates_around(advised["harvest_rate"]))
        return plots.risks(curves, advised, colours, policy.risk_tolerance, ax)
