import csv
import io

import numpy as np
import pandas as pd
import pytest

from wildharvest.core.files import csv_bytes, read_csv, write_whole

FORMULAS = ["=1+1", "+SUM(A1)", "-A1", "@A1", "\t=1"]
NAMES = ["<b>", "$a_1$", 'say "hi", then', "'=1", "''", "a\nb", "é", " a ", "-5", "'-5"]
LOOKALIKES = ["NA", "nan", "None", "123", "007", "1e3", "True", "inf"]


@pytest.fixture
def round_trip(tmp_path):
    def call(table):
        write_whole(tmp_path / "table.csv", csv_bytes(table))
        return read_csv(tmp_path / "table.csv")

    return call


@pytest.mark.parametrize("name", FORMULAS + NAMES + LOOKALIKES)
def test_a_name_comes_back_as_the_same_text(round_trip, name):
    table = pd.DataFrame({"species": [name], "subregion": pd.Categorical([name]), name: [1.5]})
    assert round_trip(table).to_dict("list") == table.to_dict("list")


@pytest.mark.parametrize("name", [*FORMULAS, "\r=1", "a\r=1"])
def test_no_cell_or_heading_is_a_formula(name):
    text = csv_bytes(pd.DataFrame({name: [name], "change": [-1.5]})).decode()
    (heading, _), (cell, number) = csv.reader(io.StringIO(text, newline=""))
    assert heading[0] in "'a" and cell[0] in "'a"
    assert number == "-1.5"


def test_numbers_come_back_exactly_and_blanks_stay_blank(round_trip):
    values = np.random.default_rng(1).lognormal(0, 30, 200)
    values[0] = np.nan
    table = pd.DataFrame({"value": values, "year": 2020, "ok": True, "note": ""})
    pd.testing.assert_frame_equal(round_trip(table), table, check_exact=True)


def test_headings_need_not_be_text_and_the_table_is_not_changed():
    table = pd.DataFrame({0.1: ["=a"], "self": ["b"]})
    assert csv_bytes(table) == b"0.1,self\n'=a,b\n"
    assert table[0.1][0] == "=a"
