import re
from math import inf, nan

import numpy as np
import pytest

from wildharvest.core.words import (
    counted,
    each,
    listing,
    number,
    p_value,
    percent,
    rounded,
    span,
    tenth,
    whole,
)
from wildharvest.results.sentences import likelihood


@pytest.mark.parametrize(
    ("written", "expected"),
    [
        (number(-1234.56, 1), "−1,234.6"),
        (number(-0.04, 1), "0.0"),
        (number(inf), "∞"),
        (percent(0), "0%"),
        (percent(1), "100%"),
        (percent(0.07), "7%"),
        (percent(-0.125), "−12.5%"),
        (percent(-1e-9), "0%"),
        (percent(20000), "2,000,000%"),
        (whole(0.005), "0.5%"),
        (whole(0.996), "99.6%"),
        (whole(sum([0.1] * 10)), "100%"),
        (tenth(0.0004), "0.04%"),
        (percent(1e-6), "<0.01%"),
        (likelihood(0.005), "under 1%"),
        (rounded(1_234_567), "1,230,000"),
        (rounded(7.496), "7"),
        (p_value(0.0009), "< 0.001"),
        (p_value(0.05), "0.050"),
        (listing([]), "none"),
        (listing(["NA"]), "NA"),
        (listing(["<a>", "$b_", 123]), "<a>, $b_ and 123"),
        (each({"A": 0.2, "B": 0.3}, percent), "20% for A and 30% for B"),
        (each({"A": 0.2, "B": 0.3, "C": 0.2}, percent), "20% for A and C, and 30% for B"),
        (span([8, nan, 3]), "3 to 8"),
        (span([3.1, 2.9]), "3"),
        (counted(1, "year"), "1 year"),
        (counted(1000, "species", "species"), "1,000 species"),
    ],
)
def test_wording(written, expected):
    assert written == expected


@pytest.mark.parametrize("show", [number, percent, rounded, p_value, lambda value: span([value])])
def test_an_unknown_number_is_put_in_words(show):
    assert show(nan) == "not available"


@pytest.mark.parametrize("show", [whole, tenth, percent, likelihood])
def test_a_chance_that_is_neither_none_nor_certain_never_reads_so(show):
    small = [*np.geomspace(1e-9, 0.02, 500), *np.arange(1, 400) / 20_000]
    for chance in (*small, *(1 - one for one in small)):
        assert not re.fullmatch(r"(0|100)(\.0+)?%", show(chance)), chance
