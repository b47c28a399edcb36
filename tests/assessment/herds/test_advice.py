"""A herd's result and commands, on the simulated example."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import herd_loop
import herd_truths
import wildharvest as wh
from herd_loop import CLASSES
from table_numbers import numbers_not_in_csv
from tiny_study import ROOT
from wildharvest.assessment.models import restore
from wildharvest.core.files import read_csv
from wildharvest.errors import InputError

TABLES = herd_truths.example()
TAKES = [f"take_{name}" for name in CLASSES]
EXAMPLE = ROOT / "examples/herd"


def fitted(**options):
    return herd_loop.fitted(herd_truths.Deer(), TABLES, **options)


def advised(result, years=5):
    return result.forecast(years=[years]).query("option == 'recommended'").iloc[0]


@pytest.fixture(scope="module")
def result():
    return fitted()


def test_the_example_is_the_simulated_herd():
    for name, table in TABLES.items():
        pd.testing.assert_frame_equal(
            pd.read_csv(EXAMPLE / f"{name}.csv"), table.reset_index(drop=True), check_dtype=False
        )


def test_the_quota_by_class_is_the_advised_option(result):
    quota, row = result.quota().iloc[0], advised(result)
    bag = quota["by_class"]
    assert sum(bag.values()) == quota["quota"] > 0
    recent = TABLES["harvests"][["calves", "hinds", "stags"]][-5:].sum()
    assert bag["young"] == pytest.approx(quota["quota"] * recent["calves"] / recent.sum(), abs=1)
    again = result.forecast(bag, years=[5]).iloc[-1]
    assert list(row[[*TAKES, "median"]]) == [*bag.values(), again["median"]]
    last = result.forecast().query("option == 'last_take'").iloc[0]
    assert list(last[TAKES]) == list(TABLES["harvests"].iloc[-1][["calves", "hinds", "stags"]])


def test_females_cost_more_than_males_and_are_judged_against_their_own_limit(result):
    takes = [{"calves": 0, "hinds": f, "stags": m} for f, m in ((100, 300), (300, 100), (750, 0))]
    males, females, stripped = result.forecast(takes, years=[5]).iloc[-3:].to_dict("records")
    assert females["median"] < males["median"]
    assert females["males_per_female"] > males["males_per_female"]
    assert stripped["lower"] > result.status()["limit"].item()
    assert stripped["chance_below_limit"] > 2 * 0.025  # the total alone gives under 2.5%


def test_a_target_is_reached_and_the_ratio_approached(result):
    now = result.status().iloc[0]
    rows = [advised(fitted(target=6000, males_per_female=ratio)) for ratio in (None, 0.7)]
    assert [row["median"] for row in rows] == pytest.approx([6000] * 2, rel=0.05)
    kept, raised = (row["males_per_female"] for row in rows)
    assert abs(kept - now["males_per_female"]) < 0.1 < 0.5 < raised < 0.7


def test_given_shares_fix_the_split():
    bag = fitted(overrides=["objective.young_share=0.2", "objective.female_share=0.75"]).quota()
    shares = np.array(list(bag["by_class"].item().values())) / bag["quota"].item()
    assert shares == pytest.approx([0.2, 0.6, 0.2], abs=0.005)


def test_the_quota_never_falls_as_the_estimate_rises(result):
    advice = result.advice(with_checks=False)
    takes = [advice.advisers[0].had_it_found(n).decision.take for n in np.linspace(500, 12_000, 24)]
    assert takes == sorted(takes)
    assert takes[0] == 0 < takes[-1]


def test_too_few_females_close_the_season():
    stripped = pd.DataFrame({"year": range(2019, 2022), "calves": 0, "hinds": 1300, "stags": 0})
    found = fitted(harvests=pd.concat([TABLES["harvests"], stripped]), limit=2400)
    quota = found.quota().iloc[0]
    assert quota["estimate"] > 2400
    assert (quota["quota"], quota["acted"], quota["year"]) == (0, ["female_limit"], 2022)
    assert found.classes()["year"].max() == 2022


def test_a_herd_with_females_at_their_limit_and_twice_the_males_takes_males():
    tables = {name: ROOT / f"tests/cases/herd_near_limit/{name}.csv" for name in TABLES}
    found = herd_loop.fitted(herd_truths.Deer(), tables, limit=3000)
    now = found.status().iloc[0]
    assert now["males"] > 1.5 * now["females"]
    assert now["females"] < 1.1 * now["female_limit"]
    proposed = found.forecast([100], years=[1]).iloc[-1]
    assert proposed["take_females"] == 0 < proposed["take_males"]
    assert found.quota()["by_class"].item()["females"] == 0

    # Males cost the herd less, but that must not raise the take as the females fall.
    (adviser,) = found.with_target(6000).advice(with_checks=False).advisers
    takes = [adviser.had_it_found(n).decision.take for n in np.geomspace(4500, 14_000, 10)]
    assert takes == sorted(takes)
    assert takes[-1] > 0


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_class_that_cannot_survive_a_winter_gives_no_numerical_warning(result):
    near = result.advice(with_checks=False).advisers[0].near(3)
    start = near.start.copy()
    start[:, -1] = 20  # the drift of the males' death rate, as after a survey that found none
    classes = replace(near, start=start).forecast(3).classes
    assert np.isfinite(classes).all()
    assert classes[-1, 2].max() < 1


@pytest.mark.parametrize(("short", "last_count"), [("counts", 2013), ("composition", 2019)])
def test_either_survey_may_run_on_past_the_other(result, short, last_count):
    found = fitted(**{short: TABLES[short][:24]}, confirm="old-survey")
    assert (found.abundance()["year"].max(), found.status()["year"].item()) == (last_count, 2019)

    def width(one):
        rows = one.abundance() if short == "composition" else one.status()
        rows = one.ratios().query("ratio == 'young_per_female'") if short == "composition" else rows
        return np.log(rows["upper"] / rows["lower"]).iloc[-1]

    assert width(found) > 1.2 * width(result)


def test_bags_and_ratios_give_an_index_its_scale(result):
    index = (
        TABLES["counts"].assign(count=TABLES["counts"]["estimate"] / 50).drop(columns="estimate")
    )
    found = fitted(counts=index)
    scale = found.summary().set_index("parameter").loc["factor:Whole area"]
    assert scale["lower"] < 50 < scale["upper"]
    assert scale["spread"] < 0.5
    assert found.status()["unit"].item() == "index"
    low, high = (found.quota(count=count)["quota"].item() for count in (90, 150))
    assert 0 < low < high


def test_a_count_of_one_class_gives_the_whole_herd():
    truth = herd_truths.Deer()
    past = herd_truths.history(truth, np.random.default_rng(3))
    counts = past.tables["counts"].assign(estimate=past.classes[:, 1].round(), **{"class": "cows"})
    now = herd_loop.fitted(truth, past.tables, counts=counts).status().iloc[0]
    assert now["females_upper"] < now["lower"] < past.classes[-1].sum() < now["upper"]


def test_separate_herds_add_up():
    tables = {n: pd.concat(t.assign(region=r) for r in ("East", "West")) for n, t in TABLES.items()}
    found = fitted(**tables, separate_regions=True, target=12_000)
    quota = found.quota().iloc[0]
    assert sum(quota["by_class"].values()) == sum(quota["by_region"].values()) == quota["quota"]
    take = {"young": 41, "females": 0, "males": 201}
    rows = found.forecast(take, years=[1]).query("option == 'proposed'")
    takes = rows.set_index("region")[TAKES]
    assert list(takes.loc["total"]) == list(takes.loc[["East", "West"]].sum()) == [41, 0, 201]
    assert set(found.classes()["subregion"]) == {"East", "West"}


def test_bad_takes(result):
    with pytest.raises(InputError, match='"antlerless" is not one class'):
        result.forecast([{"antlerless": 5}])
    with pytest.warns(UserWarning, match="exhaust the males"):
        result.forecast([{"calves": 1, "hinds": 0, "stags": 4000}])
    plain = wh.fit(TABLES["counts"], growth_rate=0.2, overrides=["assessment.draws=200"])
    with pytest.raises(InputError, match="is not fitted as one"):
        plain.forecast([{"young": 5, "females": 0, "males": 0}])
    with pytest.raises(InputError, match="Only a herd has classes"):
        plain.classes()


def test_a_take_by_class_must_name_every_class(result):
    with pytest.raises(
        InputError, match=r'young or males .* {"young": 0, "females": 700, "males": 0}$'
    ):
        result.forecast([{"hinds": 700}])
    with pytest.raises(InputError, match=r"many males .* { young = 40, females = 7, males = 0 }$"):
        fitted(overrides=["objective.proposed_takes=[{calves=40, hinds=7}]"])


def test_a_past_bag_near_its_whole_class_fails_a_check():
    harvests = TABLES["harvests"].copy()
    harvests.loc[harvests["year"] == 2018, "stags"] = 2400
    found = fitted(
        harvests=harvests, composition=TABLES["composition"][:-1], confirm=["class-bag", "slip"]
    )
    assert any("2,400 males of about" in one for one in found.warnings)
    assert found.checks().set_index("check").loc["No bag beyond its class", "verdict"] == "failed"


def test_a_kept_fit_is_not_used_for_other_ratios(result, monkeypatch):
    from wildharvest.assessment.models import draws_table

    (fit,), table = result.fits.values(), draws_table(result.fits)
    assert restore(fit.problem, table).hunted_abundance == pytest.approx(fit.hunted_abundance)
    (other,) = fitted(composition=TABLES["composition"][1:]).fits.values()
    assert restore(other.problem, table) is None


@pytest.mark.parametrize(("kind", "panels"), [("classes", 3), ("ratios", 2), ("response", 2)])
def test_plots(result, kind, panels):
    assert len(result.plot(kind).axes) == panels


def test_figures_show_the_females_limit_and_each_of_two_proposals_with_one_total():
    bags = "{young=0,females=900,males=100},{young=0,females=100,males=900}"
    result = fitted(overrides=[f"objective.proposed_takes=[{bags}]"])
    forecast, limit = result.plot(), result.status()["female_limit"].item()
    for ax in (forecast.axes[1], result.plot("classes").axes[1]):
        assert any(list(line.get_ydata()) == pytest.approx([limit] * 2) for line in ax.lines)
    with pytest.warns(UserWarning, match="exhaust"):
        ahead = result.forecast(years=[5]).query("option == 'proposed'")
    lines = [line for line in forecast.axes[0].lines if line.get_markevery()]
    assert [line.get_ydata()[-1] for line in lines] == pytest.approx(list(ahead["median"]))
    assert all(list(np.diff(line.get_xdata())) == [1] * 5 for line in lines)
    labels = [text.get_text() for text in forecast.legends[0].get_texts()]
    assert sum("Proposed" in label for label in labels) == 2
    assert result.response()[["take_females", "take_males"]].max().min() > 900
    marks = [line.get_xydata().tolist() for line in result.plot("response").axes[0].lines]
    assert [[900, 100]] in marks and [[100, 900]] in marks


@pytest.fixture
def folder(tmp_path, cli, monkeypatch):
    tables = [word for name in TABLES for word in (f"--{name}", EXAMPLE / f"{name}.csv")]
    life = ("--adult-survival", 0.93, "--first-breeding", 2, "--young-per-female", 0.75)
    status, out, _ = cli("init", tmp_path / "deer", *tables, *life, "--males-per-female", 0.5)
    assert (status, "a herd with 30 composition surveys" in out) == (0, True)
    monkeypatch.delenv("WILDHARVEST_STUDY", raising=False)
    monkeypatch.chdir(tmp_path / "deer")
    return tmp_path / "deer"


def test_the_commands(folder, cli):
    few = ("--set", "assessment.draws=200")
    _, out, _ = cli("forecast", *few, "--json", "--take", "young=40,females=1,200,males=100")
    proposed = json.loads(out)["options"][-1]
    assert [proposed[name] for name in ("take", *TAKES)] == [1340, 40, 1200, 100]
    (item,) = json.loads(cli("quota", *few, "--json", "--estimate", 7000, "--cv", 0.1)[1])["advice"]
    assert list(item["by_class"]) == CLASSES
    assert sum(item["by_class"].values()) == item["quota"]
    status, _, errors = cli("forecast", "--take", "young=40,young=3")
    assert (status, "each class once" in errors) == (2, True)
    status, _, errors = cli("forecast", "--take", "females=700")
    assert (status, errors.split()[-2:]) == (2, ["--take", "young=0,females=700,males=0"])


@pytest.mark.slow
def test_the_report_and_its_comparison(folder, cli):
    assert cli("run", "--quick", "--out", "old")[0] == 0
    assert cli("run", "--quick", "--out", "new", "--set", "objective.males_per_female=1")[0] == 0
    classes = read_csv(folder / "new/report/tables/assessment_classes.csv")
    assert list(classes) == ["species", "subregion", "year", "class", "median", "lower", "upper"]
    fit, season = (next(folder.glob(f"new/report/0{n}*.html")).read_text("utf-8") for n in (1, 2))
    assert "figure-assessment_ratios" in fit
    assert "no ages or sexes" not in fit
    assert "figure-take_response" in season and "Limit for females" in season
    assert numbers_not_in_csv(folder / "new/report") == []
    assert "The quota by class" in (said := cli("compare", "old", "new")[1])
    assert "From the settings" in said and "the release" not in said
