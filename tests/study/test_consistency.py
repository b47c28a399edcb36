from pathlib import Path

import numpy as np
import pytest

from wildharvest import load_study
from wildharvest.ducks.settings import Capacity
from wildharvest.inputs.tables import read_table
from wildharvest.study.models import SCHEMAS, check_tables, load_names

DATA = Path(__file__).parents[2] / "data"
SETTINGS = load_study(DATA.parent).settings
NAMES = load_names(DATA / "names.csv", SETTINGS)
PATHS = {stem: DATA / f"{stem}.csv" for stem, schema in SCHEMAS.items() if not schema.optional}
SHIPPED = {stem: read_table(path, SCHEMAS[stem], NAMES) for stem, path in PATHS.items()}


def check(settings=SETTINGS, **tables):
    return check_tables(settings, SHIPPED | tables, PATHS, NAMES)


def without(stem, rows):
    return {stem: SHIPPED[stem].query(f"not ({rows})")}


def changed(stem, rows, column, value):
    table = SHIPPED[stem].copy()
    table.loc[table.eval(rows), column] = value
    return {stem: table}


def test_shipped_tables_pass():
    problems, [note] = check()
    assert problems == []
    assert "not modelled" in note and "Hardhead" in note and "Grey Teal" not in note


def test_checks_of_absent_tables_are_skipped():
    for stem in SHIPPED:
        assert check_tables(SETTINGS, {stem: SHIPPED[stem]}, PATHS, NAMES)[0] == []


VIC_TEAL = "subregion == 'VIC' and species == 'Chestnut Teal'"
PROBLEMS = {
    'the SPEI of "NB" has a gap at March 1999 to May 1999': without(
        "spei_monthly", "subregion == 'NB' and year == 1999 and 3 <= month <= 5"
    ),
    'row 6, column "spei": the SPEI of "VIC" has a gap at August 1950': changed(
        "spei_monthly", "index == 6", "spei", np.nan
    ),
    'no SPEI for subregion "SA"': changed("spei_monthly", "subregion == 'SA'", "spei", np.nan),
    "common to the modelled subregions: 9 ": without(
        "spei_monthly", "subregion == 'SA' and year < 2011"
    ),
    'SPEI of "SA" never varies': changed("spei_monthly", "subregion == 'SA'", "spei", 0.1),
    'no counts of "Wood Duck" in "VIC", "NB", "LEB", "SA"': without(
        "eaws_counts", "species == 'Wood Duck'"
    ),
    '"Chestnut Teal" in "VIC" has too few usable years to fit: 9,': without(
        "eaws_counts", f"{VIC_TEAL} and year < 2010"
    ),
    "too few usable years to fit: 0,": changed(
        "eaws_counts", f"{VIC_TEAL} and year % 2 == 0", "count", np.nan
    ),
    "set drop_zero_counts = false": changed(
        "eaws_counts", "subregion == 'NB' and species == 'Grey Teal' and year > 1990", "count", 0
    ),
    'row 2: "lower" is above "estimate"': changed("abundance_surveys", "index == 2", "lower", 1e6),
    'row 3: "estimate" is above "upper"': changed("abundance_surveys", "index == 3", "upper", 1),
    "row 4: overlaps row 3": changed("eaws_bands", "index == 3", "east", 141.5),
    'row 2: "west" is not less': changed("eaws_bands", "index == 2", "west", 150),
    "row 4: band 2 has another latitude": changed("eaws_bands", "index == 4", "latitude", -36),
    "band 10 has the latitude of band 9": changed(
        "eaws_bands", "band == 10 and west < 140", "latitude", -22.5
    ),
}


@pytest.mark.parametrize("message", PROBLEMS)
def test_problems(message):
    problems, _ = check(**PROBLEMS[message])
    assert message in problems[0]
    assert all(problem.startswith(str(PATHS[min(PROBLEMS[message])])) for problem in problems)


@pytest.mark.parametrize(
    "tables",
    [
        without("eaws_counts", f"{VIC_TEAL} and year < 2009"),
        changed("eaws_counts", f"{VIC_TEAL} and year > 1990", "count", 0),
        changed("eaws_counts", "species == 'Grey Teal'", "count", 0),
        changed("spei_monthly", "year < 1953 or year == 2020", "spei", np.nan),
        changed("abundance_surveys", "year > 0", "lower", np.nan),
    ],
    ids=["ten years", "zeros kept", "all zeros", "blank ends", "no interval"],
)
def test_what_is_not_a_problem(tables):
    assert check(**tables)[0] == []


def test_usable_years_need_the_spei():
    problems, _ = check(**without("spei_monthly", "year > 1992"))
    assert len(problems) == 15  # all 16 series but the one of zeros
    assert any('"Grey Teal" in "NB" has too few usable years to fit: 9,' in p for p in problems)


def test_a_subregion_that_is_not_modelled_may_have_gaps():
    kept = {key: value for key, value in SETTINGS.subregions.items() if key != "SA"}
    settings = SETTINGS.model_copy(update={"subregions": kept})
    problems, notes = check(settings, **without("spei_monthly", "subregion == 'SA' and month == 1"))
    assert problems == []
    assert "Subregions in the data that are not modelled: South Australia." in notes


def test_computed_factors_need_a_count():
    tables = changed("abundance_surveys", "species == 'Wood Duck'", "eaws_count", 0)
    computed = SETTINGS.model_copy(update={"capacity": Capacity(correction_factors="computed")})
    assert check(**tables)[0] == []
    [problem] = check(computed, **tables)[0]
    assert 'no row for "Wood Duck"' in problem


@pytest.mark.parametrize(
    ("tables", "note"),
    [
        (without("spei_monthly", "year > 2017"), "Counts for 2018–2019 run later than the SPEI"),
        (without("spei_monthly", "year < 1986"), "Counts for 1984–1986 come before the SPEI"),
        (without("eaws_counts", "year == 2000"), "16 counts of the modelled species, in 2000."),
        (
            changed("eaws_counts", f"{VIC_TEAL} and year == 2019", "count", np.nan),
            "missing 1 count of the modelled species, in 2019.",
        ),
    ],
)
def test_notes(tables, note):
    problems, notes = check(**tables)
    assert problems == []
    assert note in notes[0]
