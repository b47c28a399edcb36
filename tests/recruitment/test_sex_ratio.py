import numpy as np
import pandas as pd
import pytest

from tiny_study import ROOT
from wildharvest import load_study
from wildharvest.recruitment import sex_ratio
from wildharvest.recruitment.rates import estimate, gather
from wildharvest.recruitment.tables import sexed_adults
from wildharvest.report.chapters import plumage_words


def test_the_uks_sex_ratio_differs_among_years_and_widens_the_intervals(study):
    settings = study.settings.recruitment
    records = gather(study.table("ruddy_duck"), settings.ruddy_duck)
    tests = sex_ratio.heterogeneity(sexed_adults(records.yearly, records.populations))
    assert tests.set_index("population")["p_value"]["UK"] < 0.05
    pooled, varying = (
        estimate(records, settings, 1, sex_ratio_varies=varies).of(
            "UK", "counting", "immature_share"
        )
        for varies in (False, True)
    )
    assert (varying.std(axis=1) > pooled.std(axis=1)).all()


def test_the_spread_among_years_is_recovered():
    rng = np.random.default_rng(1)
    males = rng.binomial(2000, rng.beta(60, 40, 80))
    mean, size = sex_ratio.draw_mean_and_size(np.column_stack([males, 2000 - males]), 2000, rng)
    assert abs(mean.mean() - 0.6) < 4 * mean.std() < 0.05
    assert abs(np.log(size / 100).mean()) < 4 * np.log(size).std() < 1


def test_a_day_without_a_split_is_skipped_and_named(tmp_path):
    (tmp_path / "plumage_counts.csv").write_text(
        "population,date,male_like,female_like\n"
        "Pond,2015-01-05,70,95\nPond,2016-01-06,,\nPond,2017-01-07,40,85\n"
    )
    sexed = ["recruitment.sexed_males=60", "recruitment.sexed_females=40"]
    dated = load_study(ROOT, data=tmp_path, overrides=sexed).table("plumage_counts")
    notes = " ".join(plumage_words.own_data(dated, 2, [12, 1]))
    assert "Pond on 2016-01-06" in notes and "0 fell outside" in notes


def test_an_impossible_survival_is_left_out_of_the_range_and_named():
    rows = pd.DataFrame(
        {"year": [2001, 2002, 2003], "median": [0.6, 3.1, 0.7], "flag": ["", "above one", ""]}
    ).assign(population="Pond", method="counting")
    inside, outside = plumage_words.yearly_ranges(rows, ["Pond"]).split("left out")
    assert "0.70" in inside and "3.1" not in inside and "Pond in 2002, 3.10" in outside


def test_pearsons_statistic_is_the_textbooks():
    sexed = pd.DataFrame([[30, 10], [20, 20]], columns=sex_ratio.SEXES).assign(population="Pond")
    expected = 80 * (30 * 20 - 10 * 20) ** 2 / (40 * 40 * 50 * 30)
    assert sex_ratio.heterogeneity(sexed)["chi_square"][0] == pytest.approx(expected)
