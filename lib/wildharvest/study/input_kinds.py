"""Whether each input of a study is observed, a proxy or assumed."""

from functools import singledispatch

import pandas as pd

from wildharvest.study import provenance
from wildharvest.study.own import OwnStudy
from wildharvest.study.victoria import VictoriaStudy

OBSERVED, PROXY, ASSUMED = "Observed", "Proxy", "Assumed"
Row = tuple[str, str, str]
_PRIORS: Row = (
    "The other priors, the objective and the accepted risk",
    ASSUMED,
    "Listed with the settings",
)


@singledispatch
def _rows(study: object) -> list[Row]:
    return []


@_rows.register
def _own(study: OwnStudy) -> list[Row]:
    settings, titles = (
        study.settings,
        {"counts": "Counts", "harvests": "Takes", "drivers": "Driver"},
    )
    rows = [
        (titles.get(name, name.capitalize()), OBSERVED, f"As supplied, in {source.name}")
        for name in study.input_names
        if (source := study.source(name))
    ]
    if study.source("harvests") is None:
        rows.append(("Past takes", ASSUMED, "None is on record"))
    rows.append(
        ("How fast the animals can multiply", ASSUMED, "A prior, which the counts may move")
    )
    if any(map(study.is_herd, study.modelled)):
        rows.append(
            ("Survival of the males and the young", ASSUMED, "Priors, which the data may move")
        )
    if settings.study.animals_per_count:
        rows.append(
            ("Animals for each one counted", ASSUMED, "A prior, set by this study’s author")
        )
    return [*rows, ("Animals lost or not reported", ASSUMED, "A setting"), _PRIORS]


@_rows.register
def _victoria(study: VictoriaStudy) -> list[Row]:
    is_proxy = provenance.is_proxy(study.table("spei_monthly"))
    thinned = "; summed from a thinned copy" * bool(
        provenance.counts_limit(study.table("eaws_counts"))
    )
    alikes = study.settings.assessment.look_alikes
    return [
        ("Aerial counts", OBSERVED, f"An index{thinned}"),
        ("Estimates of abundance", OBSERVED, "From surveys, with their errors"),
        (
            "Seasons, takes and hunters’ effort",
            OBSERVED,
            "Takes are estimated from a sample of hunters",
        ),
        (
            "Species’ shares of the take",
            OBSERVED,
            "Their mean stands in for seasons that have none",
        ),
        *(
            (f"{name}’s share of the take", PROXY, f"Borrowed from {other}")
            for name, other in alikes.items()
        ),
        (
            "Drought index",
            PROXY if is_proxy else OBSERVED,
            provenance.spei_label(study.table("spei_monthly")),
        ),
        (
            "Growth, movement and correction factors",
            ASSUMED,
            "Priors, from the settings of the published model",
        ),
        ("Birds hit and lost", ASSUMED, "A setting"),
        _PRIORS,
    ]


def input_kinds(study: object) -> pd.DataFrame:
    """input, kind and note, for all that the advice rests on."""
    return pd.DataFrame(_rows(study), columns=["input", "kind", "note"])
