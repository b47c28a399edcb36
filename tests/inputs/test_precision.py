"""Errors and limits give one CV, in a study's counts and in a quota's new survey alike."""

import numpy as np
import pandas as pd
import pytest

from own_tables import COUNTS, HARVESTS, read, refusal, yearly
from tiny_study import ROOT
from wildharvest import InputError
from wildharvest.study.estimates import read_surveys, typed_estimate

CASES = ROOT / "tests/cases"
# Of an estimate of 1,000. With a CV of 0.25 the log's SD is 0.2462, which gives the skewed limits.
STATED = [
    ({"lower": 1, "upper": 1999}, 0.5097),
    ({"lower": 100, "upper": 1900}, 0.4592),
    ({"lower": 0, "upper": 2176}, 0.6),
    ({"lower": -176, "upper": 2176}, 0.6),
    ({"lower": 617.2, "upper": 1620.3}, 0.25),
    ({"Low": 617.2, "High": 1620.3}, 0.25),
    ({"2.5%": 617.2, "97.5%": 1620.3}, 0.25),
    ({"q025": 617.2, "q975": 1620.3}, 0.25),
    ({"L95": 617.2, "U95": 1620.3}, 0.25),
    ({"conf.low": 617.2, "conf.high": 1620.3}, 0.25),
    ({"Lower 90% CI": 667, "Upper 90% CI": 1499.3}, 0.25),
    ({"lower_0.05": 667, "upper_0.95": 1499.3}, 0.25),
    ({"Lower 5%": 667, "Upper 5%": 1499.3}, 0.25),
    ({"5th percentile": 667, "95th percentile": 1499.3}, 0.25),
    ({"Lower 10%": 729.4, "Upper 90%": 1371}, 0.25),
    ({"lower (80%)": 679.6, "upper (80%)": 1320.4}, 0.25),
    ({"Lower 2 SE": 500, "Upper 2 SE": 1500}, 0.25),
    ({"Percent standard error": 20}, 0.2),
    ({"SE (%)": 20}, 0.2),
    ({"%CV": 20}, 0.2),
    ({"PSE": 20}, 0.2),
    ({"Coefficient of variation": 0.2}, 0.2),
    ({"2 SE": 400}, 0.2),
    ({"SE x 2": 400}, 0.2),
    ({"1.96*SE": 392}, 0.2),
    ({"se_2": 200}, 0.2),
    ({"± SE": 200}, 0.2),
    ({"+/-": 392}, 0.2),
    ({"± 95% CI": 392}, 0.2),
    ({"+/- 90%": 329}, 0.2),
    ({"± %": 39.2}, 0.2),
    ({"Margin of error (90%)": 329}, 0.2),
    ({"se": 6000}, 6),
]


@pytest.fixture(scope="module")
def study():
    return read()


@pytest.mark.parametrize(("errors", "cv"), STATED, ids=str)
def test_a_stated_error_gives_its_cv(study, tmp_path, errors, cv):
    counts = yearly(estimate=1000, **errors)
    own = read(counts, confirm="error-scale:se" if cv > 5 else ())
    np.testing.assert_allclose(own.table("counts")["cv"], cv, rtol=1e-3)
    assert own.warnings() == []
    counts.to_csv(tmp_path / "new.csv", index=False)
    assert read_surveys(tmp_path / "new.csv", study).found[0].cv == pytest.approx(cv, rel=1e-3)
    if errors.keys() <= {"lower", "upper", "se"}:
        typed = dict.fromkeys(("cv", "lower", "upper")) | {k: str(v) for k, v in errors.items()}
        found = typed_estimate(study, species=None, estimate="1000", **typed)
        assert found.cv == pytest.approx(cv, rel=1e-3)


def test_published_limits():
    symmetric = read(CASES / "limits/symmetric.csv").table("counts")["cv"]
    assert symmetric.iloc[0] == pytest.approx(0.51, abs=0.005) and symmetric.max() < 0.52
    percentiles = read(CASES / "limits/percentiles.csv").table("counts")["cv"]
    np.testing.assert_allclose(percentiles, 0.26, atol=0.005)


def test_a_margin_can_be_named_a_standard_error():
    counts = yearly(estimate=1000, **{"+/-": 200})
    assert 'give --column se="+/-"' in " ".join(read(counts).check())
    assert set(read(counts, column={"se": "+/-"}).table("counts")["cv"]) == {0.2}


def test_limits_of_two_levels_are_refused():
    assert "two levels" in refusal(yearly(estimate=1000, lower90=700, upper95=1500))


def test_one_large_se_is_read_but_a_column_of_them_is_queried():
    study = read(CASES / "large_se/counts.csv")
    assert study.table("counts")["cv"].max() == 6 and study.warnings() == []
    assert "error-scale:se" in refusal(COUNTS.assign(se=COUNTS["estimate"] * 200))


def test_a_cv_given_as_a_new_surveys_se_is_refused(study):
    with pytest.raises(InputError, match="probably a CV"):
        typed_estimate(
            study, species=None, estimate="900", se="0.2", cv=None, lower=None, upper=None
        )


def test_a_multiple_of_a_harvests_se_is_divided():
    takes = read(harvests=HARVESTS.assign(**{"2 SE": 200})).table("harvests")
    assert list(pd.unique(takes["se"])) == [100]
