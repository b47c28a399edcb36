"""One quantity has one value: on the page, in its CSV, and from table to figure."""

import pytest

from table_numbers import missing_numbers, numbers_not_in_csv
from wildharvest.core.files import read_csv
from wildharvest.results.sentences import level

STORED = [["Teal", "1", "464800", "0.093", "0.004"], ["Teal", "5", "447000", "0.092", "0.014"]]
STORED += [["Coot", "1", "6245.2", "-0.04", "120"]]


def missing(*rows):
    return [text for *_, text in missing_numbers(["Species", "Years", "Value"], rows, STORED)]


@pytest.mark.parametrize("cell", ["465,000", "460,000", "9.3%", "under 1%", "464,800 (0.004–1)"])
def test_a_number_may_be_rounded_or_bounded(cell):
    assert missing(["Teal", "1", cell], ["Teal", "5", "447,000"]) == []


@pytest.mark.parametrize("cell", ["464,000", "500,000", "9.4%", "−9.3%", "under 0.1%", "120"])
def test_a_number_that_is_wrong_or_of_another_species_is_found(cell):
    assert missing(["Teal", "1", cell], ["Teal", "5", "447,000"]) == [cell]


def test_numbers_that_have_changed_rows_are_found():
    assert len(missing(["Teal", "1", "447,000"], ["Teal", "5", "465,000"])) == 2


def test_each_part_of_a_sum_is_checked():
    assert missing(["Coot", "1", "6,250 + 120 + 121"]) == ["121"]


def test_a_number_is_rounded_only_once():
    assert [level(value) for value in (6245.2, 6244.8, 99.6, 12.4)] == [
        "6,250",
        "6,240",
        "100",
        "12",
    ]


def test_every_number_in_victorias_tables_is_in_its_csv(quick_report):
    assert numbers_not_in_csv(quick_report) == []


def test_our_advice_is_one_take_in_the_options_the_figure_and_the_mixed_bag(quick_report):
    options, paths, bag = (
        read_csv(quick_report / f"tables/{name}.csv").set_index("species")
        for name in ("options", "option_paths", "mixed_bag")
    )
    tabled = options.query("option == 'mixed_bag' and years == 5")
    drawn = paths.query("option == 'recommended' and years == 5")
    assert tabled["take"].to_dict() == drawn["take"].to_dict() == bag["rounded_take"].to_dict()
    assert tabled["median"].to_dict() == pytest.approx(drawn["median"].to_dict())
