"""The check that a table's numbers are in its CSV must itself be able to fail."""

import pytest

from table_numbers import missing_numbers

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
