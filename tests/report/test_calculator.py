"""The calculator in headless Chromium, against the library that the commands call."""

import io
import re
from functools import cache

import numpy as np
import pandas as pd
import pytest

import wildharvest as wh
from tiny_study import ROOT
from wildharvest.advice.quotas import Adviser
from wildharvest.assessment.population import NewEstimate
from wildharvest.core.files import csv_bytes
from wildharvest.core.words import rate
from wildharvest.report import calculator_html
from wildharvest.results import arguments
from wildharvest.results.sentences import class_words, quota_words

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::UserWarning")]

HERD = {"adult_survival": 0.93, "first_breeding": 2, "young_per_female": 0.75, "limit": 3300}
YEARS = np.arange(2005, 2021)
INDEX = pd.DataFrame({"year": YEARS, "count": 80 + (YEARS * 7 % 5) * 6})
TAKES = pd.DataFrame({"year": YEARS[:-1], "harvest": 60})
TRIAL = "Trial values"


def case(folder):
    paths = (ROOT / "tests/cases" / folder).glob("*.csv")
    return {path.stem: path for path in paths if "_" not in path.stem}


def apart():
    sizes = {"Unit 10": 30, "Unit 2": 10}
    parts = [INDEX.assign(subregion=n, count=INDEX["count"] * size) for n, size in sizes.items()]
    return pd.concat(parts).rename(columns={"count": "estimate"}).assign(cv=0.15)


LINKED = case("linked_zeros") | {"growth_rate": 0.3}
SCALED = {"counts": INDEX, "harvests": TAKES, "growth_rate": 0.25, "animals_per_count": 6}
STUDIES = {
    "linked": LINKED,
    "linked for yield": LINKED | {"objective": "yield"},
    "linked to a target": LINKED | {"target": 900},
    "index to a target": SCALED | {"target": 65},
    "index with no scale": {"counts": INDEX, "growth_rate": 0.25},
    "herd": case("herd_near_limit") | HERD,
    "herd to a target": case("herd_near_limit") | HERD | {"target": 5000},
}
APART = {"counts": apart(), "growth_rate": 0.3, "separate_regions": True}


@cache
def built(name):
    """A result, and its calculator from the tables as a report would store them."""
    result = wh.fit(**STUDIES.get(name, APART), overrides=["assessment.draws=500"])
    advice = result.advice(with_checks=False)
    tables = {
        "mixed_bag": advice.mixed_bag(),
        "quota_schedules": advice.schedules(),
        "take_outcomes": advice.take_outcomes(),
        "take_by_regulation": advice.season.options,
    }

    def read(name):
        return pd.read_csv(io.BytesIO(csv_bytes(tables[name])))

    return result, calculator_html(result.hunt, read, [])


@pytest.fixture
def opened(visit, tmp_path):
    def open_study(name, width=1280):
        result, html = built(name)
        (tmp_path / "page.html").write_text(f'<!doctype html><meta charset="utf-8">{html}', "utf-8")
        return result, visit(tmp_path / "page.html", width=width)

    return open_study


def answer(tab):
    return tab.locator(".season-answer").inner_text()


def enter(tab, **values):
    for name, value in values.items():
        tab.locator(f"[name={name}]:visible").fill(str(value))
    return answer(tab)


def numbers(pattern, text):
    return [float(one.replace(",", "")) for one in re.search(pattern, text).groups()]


def as_survey(result, tab, value):
    """The keywords of `quota` for a new survey of the CV that is shown."""
    if result.status()["unit"].iloc[0] == "index":
        return {"count": value}
    return {"estimate": value, "cv": float(tab.locator("[name=cv]").input_value())}


@pytest.mark.parametrize("name", STUDIES)
def test_it_opens_with_the_reports_own_numbers(opened, name):
    result, tab = opened(name)
    (row,) = result.advice(with_checks=False).quotas.to_dict("records")
    assert TRIAL not in (text := answer(tab))
    if not row["harvest_rate"]:
        assert "stays closed" in text
        return
    assert f" {rate(row['harvest_rate'])}" in text
    assert pd.isna(row["quota"]) or f"is {quota_words(row)} " in text
    assert "herd" not in name or class_words(row) in text


@pytest.mark.parametrize("name", STUDIES)
def test_a_new_survey_gives_the_quota_of_the_command(opened, name):
    result, tab = opened(name)
    shares, level = [], result.status()["reference_level"].iloc[0]
    for value in (round(level * times) for times in (0.1, 0.45, 0.7, 1, 1.8)):
        text = enter(tab, survey=f"{value:,}")
        (row,) = result.quota(**as_survey(result, tab, value)).to_dict("records")
        shares.append(row["harvest_rate"])
        assert TRIAL in text
        if not row["harvest_rate"] or row["quota"] == 0:
            assert "would stay closed" in text
            continue
        assert f" {rate(row['harvest_rate'])}" in text
        assert pd.isna(row["quota"]) or f"would be {row['quota']:,} " in text
        if "herd" in name:
            shown = numbers(r"about (\S+) young, (\S+) females? and (\S+) male", text)
            expected = list(row["by_class"].values())
            assert shown == pytest.approx(expected, abs=1 + 0.01 * row["quota"])
    assert shares[0] == 0 < shares[-1]


@pytest.mark.parametrize("is_new", [False, True])
@pytest.mark.parametrize("name", [one for one in STUDIES if "linked " not in one])
def test_a_proposed_take_does_what_the_forecast_says(opened, name, is_new):
    result, tab = opened(name)
    species, given, chances = list(result.fits), None, []
    if is_new:
        enter(tab, survey=(value := round(0.9 * result.status()["median"].iloc[0])))
        survey = {"estimate": None, "count": None, "cv": None} | as_survey(result, tab, value)
        given = arguments.given_estimates(
            species, survey["estimate"], survey["count"], survey["cv"], None, None
        )
    advice = result.advice(given, with_total=False, with_checks=False)
    (adviser,), animals = advice.advisers, advice.quotas["estimate"].item()
    for share in (0.03, 0.13, 0.27, 0.42, 0.6):
        takes, rates = [round(share * animals)], None
        typed = {"all": takes[0]}
        if "herd" in name:
            parts = {"young": 0.1, "females": 0.35, "males": 0.15}
            takes = [typed := {kind: round(part * takes[0]) for kind, part in parts.items()}]
        elif "no scale" in name:
            takes, rates, typed = None, [share], {"all": f"{share:.0%}"}
        options = advice.options([1], arguments.given_proposals(species, takes, rates))
        row = options.query("option == 'proposed' and region == 'total'").iloc[0]
        text = enter(tab, **typed)
        shown = numbers(r"expect about (\S+) .*interval (\S+) to ([\d,.]+)", text)
        bag = np.array(list(typed.values()), float).squeeze() if takes else 0.0
        draws = adviser.near(1).forecast(1, bag, 0 if takes else share).total[0]
        draws = draws / adviser.fit.per_count
        assert np.median(draws) == pytest.approx(row["median"])
        for value, level in zip(shown, (0.5, 0.025, 0.975), strict=True):
            error, rounding = 2 * np.sqrt(level * (1 - level) / 500), max(0.5, 0.005 * value)
            least, most = np.quantile(draws, [level - error, level + error])
            assert least - rounding <= value <= most + rounding
        chances.append(chance := row["chance_below_limit"])
        (percent,) = numbers(r"chance that .* is (?:under |over )?(\d+)%", text)
        error = 2 * np.sqrt(chance * (1 - chance) / 500)
        assert percent / 100 == pytest.approx(chance, abs=0.011 + error)
    assert chances[-1] > chances[0]


def test_a_take_is_set_against_the_advice(opened):
    result, tab = opened("index to a target")
    quota = result.quota()["quota"].item()
    assert "is 12 more than the advised quota" in enter(tab, all=quota + 12)
    assert "is 3 less than the advised quota" in enter(tab, all=quota - 3)
    assert "is the same as the advised quota" in enter(tab, all=quota)
    assert "The target is 65." in answer(tab) and "the limit of 32.5 is" in answer(tab)
    assert "than there are" in enter(tab, all=50_000)


def test_a_count_of_females_is_held_to_their_limit(opened):
    result, tab = opened("herd")
    (fit,) = result.fits.values()
    limit, taken = round(fit.levels.female_limit), r"young, (\S+) female"
    (usual,) = numbers(taken, enter(tab, survey=9000))
    assert "closed, as the females are at or under" in enter(tab, seen=limit - 5)
    assert numbers(taken, enter(tab, seen=limit + 5))[0] < usual
    assert "above their limit" in answer(tab)
    assert "more than the survey’s total" in enter(tab, seen=9001)


def test_each_separate_region_has_its_own_quota(opened):
    result, tab = opened("apart")
    choice, advice = tab.get_by_label("Region"), result.advice(with_checks=False)
    assert choice.locator("option").all_inner_texts() == ["Unit 2", "Unit 10"]
    for adviser in advice.advisers:
        _, region = result.hunt.units[adviser.fit.population.species]
        choice.select_option(region)
        assert f"for {region} is {adviser.quota.quota:,} " in answer(tab)
        other = Adviser(adviser.fit, NewEstimate(1500, 0.15), adviser.policy)
        assert f"would be {other.quota.quota:,} " in enter(tab, survey=1500)


def test_typed_numbers_are_read_or_refused(opened):
    _, tab = opened("linked")
    first, plain = answer(tab), enter(tab, survey=1200)
    for text in ("1,200", "1 200", "1\u202f200", " 1200.0 "):
        assert enter(tab, survey=text) == plain
    faults = {"-5": "negative", "1.200": "thousands to some", "1,2": "not a number"}
    for text, fault in (faults | {"<b>many</b>": "not a number", "9" * 12: "too large"}).items():
        for name in ("survey", "all"):
            said = enter(tab, **{"survey": "", "all": ""} | {name: text})
            assert f"“{text}” is" in said and fault in said and "quota" not in said
    assert "not a whole number" in enter(tab, all=2.5)
    assert enter(tab, survey=" ", all="") == first


@pytest.mark.parametrize("way", ["reset", "reload", "back"])
def test_trial_values_are_labelled_on_paper_and_do_not_last(opened, tmp_path, way):
    _, tab = opened("linked")
    first = answer(tab)
    enter(tab, survey=1500, all=40)
    tab.emulate_media(media="print")
    assert answer(tab).startswith(TRIAL)
    tab.emulate_media(media="screen")
    if way == "back":
        (tmp_path / "other.html").write_text("")
        tab.goto((tmp_path / "other.html").as_uri())
    {"reset": tab.get_by_role("button").click, "reload": tab.reload, "back": tab.go_back}[way]()
    tab.get_by_text("In this report").wait_for()
    assert answer(tab) == first
    assert [one.input_value() for one in tab.locator("input").all()] == ["", ""]


@pytest.mark.parametrize("width", [390, 1280])
def test_the_result_is_beside_the_inputs_or_under_them(opened, width):
    _, tab = opened("herd", width)
    enter(tab, survey=6000, females=300)
    tab.evaluate("scrollTo(0, 200)")
    form, result = (tab.locator(one).bounding_box() for one in ("form", ".season-answer"))
    if width > 1000:
        assert result["x"] >= form["x"] + form["width"] and abs(result["y"] - form["y"]) < 20
    else:
        assert result["y"] >= form["y"] + form["height"]
    assert tab.evaluate("document.documentElement.scrollWidth") <= width
