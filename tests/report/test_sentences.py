"""The branches of the report's sentences that the shipped study does not reach."""

import pandas as pd

from wildharvest.results import style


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
