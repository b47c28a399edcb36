import csv
import io
import re
import zipfile
from datetime import datetime
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from openpyxl import Workbook, load_workbook

from wildharvest import load_study
from wildharvest.errors import InputError
from wildharvest.inputs.schema import Column, Schema
from wildharvest.inputs.tables import read_table
from wildharvest.study.models import SCHEMAS, load_names

DATA = Path(__file__).parents[2] / "data"
SETTINGS = load_study(DATA.parent).settings
NAMES = load_names(DATA / "names.csv", SETTINGS)
SPELLINGS = {
    "Black Duck": ["Black Duck", "PACIFIC BLACK DUCK", " bdu "],
    "Wood Duck": ["wood  duck", "Maned Duck", "Chenonetta jubata"],
    "VIC": ["vic", "Victoria "],
    "NB": ["NB", "northern basin"],
}
seeded = settings(derandomize=True, database=None, deadline=None, max_examples=100)

count_tables = st.dictionaries(
    st.tuples(
        st.integers(1983, 2030),
        st.sampled_from(["VIC", "NB"]),
        st.sampled_from(["Black Duck", "Wood Duck"]),
    ),
    st.none() | st.integers(0, 2_000_000),
    min_size=1,
    max_size=8,
)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("properties") / "table.csv"

    def read(data, schema=SCHEMAS["eaws_counts"]):
        path.write_bytes(data)
        return read_table(path, schema, NAMES)

    return read


def as_text(rows, delimiter=",", **options):
    csv.writer(buffer := io.StringIO(), delimiter=delimiter, **options).writerows(rows)
    return buffer.getvalue()


def as_workbook(rows):
    """The same rows give the same bytes at any time, as Hypothesis needs to replay a draw."""
    book = Workbook()
    for row in rows:
        book.active.append(row)
    book.save(stamped := io.BytesIO())
    with zipfile.ZipFile(stamped) as old, zipfile.ZipFile(buffer := io.BytesIO(), "w") as new:
        for name in old.namelist():
            part = re.sub(rb"[\d-]{10}T[\d:]{8}Z", b"1980-01-01T00:00:00Z", old.read(name))
            new.writestr(zipfile.ZipInfo(name), part, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


def test_a_generated_workbook_holds_no_clock_time():
    content = io.BytesIO(as_workbook([["year"], [2024]]))
    properties = load_workbook(content).properties
    with zipfile.ZipFile(content) as archive:
        stamps = {datetime(*part.date_time) for part in archive.infolist()}
    assert stamps | {properties.created, properties.modified} == {datetime(1980, 1, 1)}


@st.composite
def saved(draw, counts):
    """The counts as someone might save them."""

    def pick(*options):
        return draw(st.sampled_from(options))

    rows = [
        [year, pick(*SPELLINGS[subregion]), pick(*SPELLINGS[species]), count, 'wet; "cold", é']
        for (year, subregion, species), count in draw(st.permutations(list(counts.items())))
    ]
    for row in rows:
        row[3] = pick("", "NA", " ") if row[3] is None else row[3]
    header = [pick(h, h.upper(), f" {h} ") for h in ("year", "subregion", "species", "count", "x")]
    order = draw(st.permutations(range(5)))
    rows = [[row[position] for position in order] for row in [header, *rows]]
    rows.insert(draw(st.integers(0, len(rows))), [])
    rows = pick([], [["Counts, by year"], []]) + rows
    if (delimiter := pick(",", ";", "\t", "workbook")) == "workbook":
        return as_workbook(rows)
    quoting = pick(csv.QUOTE_MINIMAL, csv.QUOTE_ALL)
    text = as_text(rows, delimiter, lineterminator=pick("\n", "\r\n", "\r"), quoting=quoting)
    return text.encode(pick("utf-8", "utf-8-sig", "utf-16", "cp1252"))


@seeded
@given(count_tables, st.data())
def test_however_it_is_saved_the_counts_come_back(read, counts, data):
    rows = read(data.draw(saved(counts))).to_numpy().tolist()
    found = [(tuple(row[:3]), None if pd.isna(row[3]) else row[3]) for row in rows]
    assert found == sorted(counts.items())


@settings(seeded, max_examples=300)
@given(
    st.lists(st.integers(-(10**7), 10**7), min_size=1, max_size=4),
    st.integers(0, 4),
    st.sampled_from(
        [(",", ".", ","), (";", ",", "."), (";", ".", ","), (";", ",", " "), ("\t", ".", ",")]
    ),
)
def test_a_number_is_read_rightly_or_refused_as_ambiguous(read, digits, places, notation):
    delimiter, decimal, thousands = notation
    values = [number / 10**places for number in digits]
    marks = str.maketrans(".,-", decimal + thousands + "−")
    rows = [["id", "value"], *([1, f"{value:,.{places}f}".translate(marks)] for value in values)]
    schema = Schema("Test", (Column("id", "integer"), Column("value", "number")))
    try:
        table = read(as_text(rows, delimiter).encode(), schema)
    except InputError as error:
        assert places in (0, 3) and delimiter != ","
        assert all("could mean" in problem for problem in error.problems)
    else:
        assert table["value"].tolist() == values


@seeded
@given(count_tables, st.data())
def test_one_bad_cell_is_reported_at_its_row_and_column(read, counts, data):
    header = ["year", "subregion", "species", "count"]
    rows = [header, *([*key, count] for key, count in counts.items())]
    row, column = data.draw(st.integers(1, len(counts))), data.draw(st.integers(0, 3))
    rows[row][column] = data.draw(st.sampled_from(["-1", "?", "#REF!", "0.5", "12 or 13"]))
    with pytest.raises(InputError) as caught:
        read(as_text(rows).encode())
    [problem] = caught.value.problems
    assert f'row {row + 1}, column "{header[column]}"' in problem


@settings(seeded, max_examples=300)
@given(count_tables, st.data())
def test_a_damaged_file_is_refused_or_gives_a_valid_table(read, counts, data):
    content = data.draw(saved(counts))
    start = data.draw(st.integers(0, len(content)))
    end = start + data.draw(st.integers(0, 20))
    damage = data.draw(
        st.binary(max_size=4) | st.text('",;\n\r\t-.e9²', max_size=4).map(str.encode)
    )
    try:
        table = read(content[:start] + damage + content[end:])
    except InputError as error:
        assert error.problems and all("table.csv" in problem for problem in error.problems)
    else:
        assert not table.duplicated(["year", "subregion", "species"]).any()
        assert set(table["species"]) <= set(NAMES.known("species"))
        assert all(count >= 0 and count.is_integer() for count in table["count"].dropna())
