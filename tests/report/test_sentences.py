"""The branches of the report's sentences that the shipped study does not reach."""

import pandas as pd
import pytest

import wildharvest as wh
from wildharvest.results import style
from wildharvest.results.answer import Facts, paragraphs


def test_subregions_are_shown_by_name_and_saved_by_code(study):
    names = style.place_names(study.settings.subregions)
    table = pd.DataFrame({"scope": ["NB", "total", "Elsewhere"], "species": "NB"})
    shown = style.named(table, names)
    assert list(shown["scope"]) == ["Northern Basin", "All subregions", "Elsewhere"]
    assert set(shown["species"]) == {"NB"} and table["scope"][0] == "NB"
    assert style.code_key({"NB": "Northern Basin", "Otway": "Otway"}) == "NB: Northern Basin."


def test_subregions_that_share_a_name_stay_apart(study):
    one = study.settings.subregions["VIC"]
    assert style.place_names({"E": one, "W": one}) == {"E": "Victoria (E)", "W": "Victoria (W)"}


@pytest.mark.parametrize(
    ("target", "purpose", "side"),
    [(350, "bring numbers down", "above"), (490, "keep numbers near", "near")],
)
def test_the_purpose_of_a_quota_agrees_with_where_numbers_stand(target, purpose, side):
    """Invented counts. Their median is a little over the second target, but not surely so."""
    seen = [410, 520, 480, 610, 390, 450, 560, 500, 470, 530]
    counts = pd.DataFrame({"year": range(2015, 2025), "estimate": seen})
    result = wh.fit(counts, growth_rate=0.3, target=target, overrides=["assessment.draws=500"])
    found = result.advice(with_checks=False)
    assert found.status["median"].item() > target
    facts = Facts(found.hunt, found.status, found.quotas, found.season.summary(), found.faults)
    advised, standing, _ = (text for text, _ in paragraphs(facts))
    assert purpose in advised and f"which is {side} the target" in standing
