"""The branches of the duck chapters' findings that the shipped study does not reach."""

from types import SimpleNamespace

import nbformat
import numpy as np
import pandas as pd
import pytest

from tiny_study import ROOT
from wildharvest.assessment.fitting import NOT_TESTED, PASSED
from wildharvest.core import words


def run_cell(number, marker, **names):
    """Run the one cell that holds `marker`. Gives its variables, with all that it said as `text`."""
    (path,) = ROOT.glob(f"notebooks/{number}_*.ipynb")
    cells = nbformat.read(path, as_version=4).cells
    (source,) = (
        cell.source for cell in cells if cell.cell_type == "code" and marker in cell.source
    )
    said = []

    def say(*texts, title=""):
        said.extend(texts)

    names |= {"chapter": SimpleNamespace(say=say, finding=say, limit=say), "words": words}
    exec(source, names)
    return SimpleNamespace(**names, text=" ".join(said))


def test_each_trend_is_named_for_its_direction():
    trends = pd.DataFrame({"subregion": list("ABC"), "trend": [-1, 1, 1], "p_value": [0, 0, 0.5]})
    text = run_cell("01", "directions = ", shown=trends).text
    assert "drier in A." in text and "wetter in B." in text and "chance in C." in text


def test_only_the_surveys_that_are_missing_are_named():
    rows = [(region, year) for region in ("Victoria", "Riverina") for year in range(2017, 2023)]
    held = pd.DataFrame(rows, columns=["region", "year"])
    assert run_cell("03", "lacking = ", factors=held).text == ""
    assert "table: the Riverina in 2022." in run_cell("03", "lacking = ", factors=held[:-1]).text


@pytest.mark.parametrize(("margin", "verdict"), [(2.9, "are needed"), (3.1, "would not change it")])
def test_a_choice_is_settled_from_three_standard_errors(study, margin, verdict):
    margins = pd.DataFrame({"species": ["Teal"], "lead_z": [9], "threshold_z": [margin]})
    given = {"margins": margins, "simulation": study.settings.simulation, "largest_error": "0.1"}
    assert verdict in run_cell("06", "narrowest = ", **given).text


def test_a_rate_that_is_lost_to_drying_counts_as_a_change(study):
    effects = pd.DataFrame({"species": list("AABB"), "best_rate": [0.1, np.nan, 0.2, 0.2]})
    effects = effects.assign(trend=["none", "estimated"] * 2, minimum_change=-0.1)
    given = {"effects": effects, "signed": str, "harvest": study.settings.harvest, "place": "here"}
    text = run_cell("07", "has_moved = ", **given).text
    assert "depends on the climate for A." in text


def test_a_parameter_names_its_subregion():
    in_words = run_cell("08", "def in_words", names={"LEB": "Lake Eyre Basin"}).in_words
    assert in_words("capacity_slope_LEB") == "capacity slope in Lake Eyre Basin"
    assert in_words("harvest_rate") == "harvest rate"


@pytest.mark.parametrize(
    ("rates", "is_highest", "verdict"),
    [
        (
            [0.2, 0.3],
            False,
            "2 of the 2 combinations of a species and a form of the published model.",
        ),
        ([0.1, 0.3], False, "too high for A under drought."),
        ([0.1, np.nan], False, "too high for every species under drought."),
        ([0.1, 0.1], True, "stopped short of 20%."),
    ],
)
def test_the_published_advice_is_judged_in_every_form(rates, is_highest, verdict):
    forms = pd.DataFrame({"species": ["A", "B"], "harvest_rate": rates, "case": "drought"})
    given = {"forms": forms.assign(is_highest_tried=is_highest), "form": forms["case"]}
    ducks = SimpleNamespace(PUBLISHED_RATES=[0.2])
    text = run_cell("09", "def verdict", **given, species=["A", "B"], ducks=ducks).text
    assert text.endswith(verdict)


def test_each_failed_check_of_the_published_model_is_explained():
    checks = pd.DataFrame(
        [
            ("Teal", "No bias", "failed"),
            ("Swan", "No bias", PASSED),
            ("Teal", "A new check", "failed"),
            ("Swan", "No autocorrelation", NOT_TESTED),
        ],
        columns=["species", "check", "verdict"],
    )
    cell = run_cell("19", "meanings = ", checks=checks, PASSED=PASSED, NOT_TESTED=NOT_TESTED)
    assert cell.tally == [
        "With counting error added, the published model passes 1 of 4 checks.",
        "It runs steadily above or below the counts of Teal.",
        "It fails “A new check” for Teal.",
        "There are too few surveys for 1 check.",
    ]
