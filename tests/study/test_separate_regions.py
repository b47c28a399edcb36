import pandas as pd
import pytest

from wildharvest import InputError
from wildharvest.study.assessment_inputs import MOST_UNITS, open_hunt
from wildharvest.study.opening import study_of


def separately(regions):
    rows = [(2000 + n, f"Unit {r}", 1000 + r + 10 * n) for r in range(regions) for n in range(6)]
    counts = pd.DataFrame(rows, columns=["year", "region", "estimate"]).sample(
        frac=1, random_state=1
    )
    return open_hunt(study_of({"counts": counts, "growth_rate": 0.3, "separate_regions": True}, ()))


def test_exactly_the_most_regions_are_allowed_and_each_has_its_own_counts():
    populations = separately(MOST_UNITS).populations
    assert len(populations) == MOST_UNITS
    found = populations["Unit 73"].estimates.values["total"]
    assert found.to_dict() == {2000 + n: 1073 + 10 * n for n in range(6)}
    with pytest.raises(InputError, match="over 500 regions"):
        separately(MOST_UNITS + 1)
