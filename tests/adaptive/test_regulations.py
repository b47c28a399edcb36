import numpy as np
import pandas as pd
import pytest

from wildharvest import InputError, load_study
from wildharvest.adaptive import regulations

TRUTH = {"daily_bag": 0.5, "season_days": 0.3, "licence_holders": 1.0}


def seasons(count=12, sd=0.15, seed=0):
    return regulations.simulate_seasons(count, TRUTH, sd, np.random.default_rng(seed))


def test_closed_and_incomplete_seasons_are_set_aside():
    table = seasons(sd=0).astype(float)
    table.loc[0, ["season_days", "total_harvest"]] = 0
    table.loc[1, "licence_holders"] = np.nan
    assert regulations.elasticities(table)["estimate"].tolist() == pytest.approx([0.5, 0.3, 1])


def test_intervals_cover_the_truth_and_the_next_season():
    runs, hits = 120, []
    for seed in range(runs):
        table = seasons(13, seed=seed)
        fit = regulations.elasticities(table[:12])
        new = regulations.predict_take(table[:12], table[12:])
        terms = fit["term"].map(TRUTH).between(fit["lower"], fit["upper"])
        hits.append([*terms, *new["total_harvest"].between(new["lower"], new["upper"])])
    assert np.mean(hits, axis=0) == pytest.approx(0.95, abs=3 * (0.95 * 0.05 / runs) ** 0.5)


@pytest.mark.parametrize(
    ("change", "why"),
    [
        (lambda table: table[:0], "has 0"),
        (lambda table: table[:7], "has 7"),
        (lambda table: table.assign(daily_bag=10), "same bag limit"),
        (lambda table: table.assign(season_days=9 * table["daily_bag"]), "in step"),
    ],
)
def test_what_cannot_be_fitted_is_refused(change, why):
    with pytest.raises(InputError, match=why):
        regulations.elasticities(change(seasons()))


def test_the_shipped_seasons_are_too_few(study):
    assert "has 4" in regulations.why_not_fitted(study.table("victorian_harvest"))


def test_a_users_table_is_fitted_and_checked(study, tmp_path):
    table = seasons(sd=0).assign(year=pd.RangeIndex(2001, 2013)).round()
    table.to_csv(tmp_path / "victorian_harvest.csv", index=False)
    theirs = load_study(study.folder, data=tmp_path).table("victorian_harvest")
    estimates = regulations.elasticities(theirs)["estimate"].tolist()
    assert estimates == pytest.approx([0.5, 0.3, 1], abs=1e-3)

    table.loc[0, "season_days"] = table.loc[1, "total_harvest"] = 0
    table.to_csv(tmp_path / "victorian_harvest.csv", index=False)
    with pytest.raises(InputError, match=r"(?s)2001 has a take.*2002 is an open season"):
        load_study(study.folder, data=tmp_path).check()
