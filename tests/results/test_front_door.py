"""`wildharvest.fit`, as an analyst uses it. The tables are invented."""

import json
import subprocess
import sys

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.figure import Figure

import wildharvest as wh
from tiny_study import ROOT
from wildharvest import assessment
from wildharvest.advice import recommend
from wildharvest.core import rules
from wildharvest.results import sensitivity

FEW = ["assessment.draws=400"]
YEARS = np.arange(2000, 2020)
COUNTS = pd.DataFrame(
    {"year": YEARS, "estimate": (1000 * np.random.default_rng(0).lognormal(0, 0.12, 20)).round()}
).assign(cv=0.1)
HARVESTS = pd.DataFrame({"year": YEARS[:-1], "harvest": 50 + YEARS[:-1] % 7})


def fitted(counts=COUNTS, **options):
    return wh.fit(counts, **{"harvests": HARVESTS, "growth_rate": 0.3, "overrides": FEW} | options)


@pytest.fixture(scope="module")
def result():
    return fitted()


def test_it_gives_the_commands_numbers(result, cli, tmp_path, monkeypatch):
    monkeypatch.delenv("WILDHARVEST_STUDY", raising=False)
    monkeypatch.chdir(tmp_path)
    COUNTS.to_csv("counts.csv", index=False)
    HARVESTS.to_csv("harvests.csv", index=False)
    cli("init", "s", "--counts=counts.csv", "--harvests=harvests.csv", "--growth-rate=0.3")
    monkeypatch.chdir("s")
    for typed, given in (([], {}), (["--estimate=950", "--cv=0.1"], {"estimate": 950, "cv": 0.1})):
        (item,) = json.loads(cli("quota", "--json", "--set", *FEW, *typed)[1])["advice"]
        for one in (result, wh.fit(wh.load_study(overrides=FEW)), fitted("../counts.csv")):
            (row,) = one.quota(**given).to_dict("records")
            assert list(row) == list(item)
            for key in ("quota", "harvest_rate", "full_rate", "risk", "usual_level", "year"):
                assert row[key] == item[key], key
        assert item["quota"] > 0


@pytest.mark.parametrize(
    "change",
    [
        lambda table: table.sample(frac=1, random_state=1),
        lambda table: table.set_index("year"),
        lambda table: table.set_index("year").rename_axis(None),
        lambda table: table.convert_dtypes().rename(columns=str.upper).iloc[:, ::-1],
        lambda table: table.astype(str),
    ],
)
def test_the_order_and_types_of_a_frame_do_not_matter(result, change):
    other = fitted(change(COUNTS), harvests=change(HARVESTS))
    pd.testing.assert_frame_equal(other.abundance(), result.abundance())


def test_the_frame_is_left_as_it_was():
    counts = COUNTS[::-1].copy()
    fitted(counts)
    pd.testing.assert_frame_equal(counts, COUNTS[::-1])


def with_value(value):
    return COUNTS.assign(estimate=COUNTS["estimate"].astype(object).mask(YEARS == 2003, value))


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"counts": with_value(-999)}, 'counts, row 4, column "estimate"'),
        ({"counts": with_value(np.inf)}, "counts, row 4"),
        ({"counts": with_value("many")}, "counts, row 4"),
        ({"counts": pd.concat([COUNTS, COUNTS[:1]])}, "row 21: repeats row 1"),
        ({"counts": COUNTS[:3], "harvests": None}, "3 of the 5 years"),
        ({"counts": COUNTS.drop(columns="year")}, '"year"'),
        ({"counts": pd.DataFrame()}, "counts: has none of the columns"),
        ({"counts": [1, 2, 3]}, "Give a DataFrame"),
        ({"counts": "absent.csv"}, "absent.csv: cannot be read"),
        ({"harvests": HARVESTS.assign(harvest=-1)}, "harvests, rows 1, 2, 3"),
        ({"growth_rate": 25}, "growth_rate is 25"),
        ({"growth_rate": np.nan}, "growth_rate is nan"),
        ({"growth_rate": None}, "Give growth_rate"),
        ({"growth": 0.3}, "The nearest is growth_rate"),
        ({"region": "North"}, 'no region "North"'),
        ({"species": "Coot"}, "'Coot' is not modelled"),
        ({"overrides": "rules.treshold=0.4"}, "The nearest is rules.threshold"),
    ],
)
def test_bad_input_is_refused_by_name(options, said):
    with pytest.raises(wh.InputError) as caught:
        fitted(**options)
    assert said in str(caught.value)


@pytest.mark.parametrize(
    "arguments",
    [
        {"estimate": -1, "cv": 0.1},
        {"estimate": 900},
        {"estimate": 900, "cv": 20},
        {"estimate": "900", "cv": 0.1},
        {"estimate": 900, "cv": 0.1, "year": 21},
        {"estimate": {"Coot": 900}, "cv": 0.1},
        {"cv": 0.1},
        {"driver": 1},
    ],
)
def test_a_bad_survey_is_refused(result, arguments):
    with pytest.raises(wh.InputError):
        result.quota(**arguments)


def test_an_estimate_unlike_any_fitted_year_warns(result):
    with pytest.warns(UserWarning, match="far above the fitted range"):
        result.quota(95_000, 0.1)


def test_the_models_own_classes_refuse_what_no_survey_gives():
    values = pd.DataFrame({"Lake": [410.0, -999, 480]}, [2001, 2002, 2003])
    with pytest.raises(wh.InputError, match="Lake in 2002: the value is -999"):
        assessment.Survey(values)
    with pytest.raises(wh.InputError, match="growth rate is 25"):
        assessment.Population("Coot", ("Lake",), 25, counts=assessment.Survey(values.abs()))
    assert list(assessment.Survey(values.abs()[::-1]).until(2002).values.index) == [2001, 2002]


def test_the_recommended_rule_written_by_hand_has_the_stated_risk(result):
    (quota,) = result.quota().itertuples()
    (fit,) = result.fits.values()
    levels = {"trigger": 0.5 * quota.reference_level, "closure": 0.2 * quota.reference_level}
    (tried,) = result.evaluate(rules.tapered(quota.full_rate, **levels)).itertuples()
    assert tried.risk_unharvested == pytest.approx(quota.risk, abs=1 / 400)
    assert tried.mean_harvest == pytest.approx(
        recommend(fit, result.hunt.policy).mean_harvest, rel=1e-4
    )
    (closed,) = result.evaluate(rules.closed_season()).itertuples()
    assert (closed.mean_harvest, closed.risk_unharvested, closed.closed_seasons) == (0, 0, 1)
    with pytest.raises(wh.InputError, match="negative"):
        result.evaluate(lambda seen: -seen.estimate)


def test_species_are_chosen_by_name_and_their_names_stay_text():
    name = "<b>Coot</b>"
    both = pd.concat([COUNTS.assign(species=name), COUNTS.assign(species="Teal")])
    whole = fitted(both, harvests=None, growth_rate={name: 0.2, "Teal": 0.4})
    one = fitted(both, harvests=None, growth_rate={name: 0.2, "Teal": 0.4}, species="teal")
    assert list(one.quota()["quota"]) == [whole.quota()["quota"].iloc[1]]
    assert list(whole.quota({"Teal": 900}, 0.1)["species"]) == ["Teal"]
    with pytest.raises(wh.InputError, match="several species"):
        whole.quota(900, 0.1)
    assert name in repr(whole) and name not in whole._repr_html_()
    assert list(whole.to_inference_data().posterior["species"]) == [name, "Teal"]


def test_it_shows_itself_briefly(result):
    (quota,) = result.quota()["quota"]
    assert len(repr(result)) < 900 and len(repr(result.fits)) < 100
    assert str(quota) in repr(result) and f"<td>{quota}</td>" in result._repr_html_()


def test_a_failed_check_is_among_the_warnings():
    zigzag = COUNTS.assign(estimate=1000 * 1.6 ** (YEARS % 2), cv=0.01)
    found = fitted(zigzag)
    assert "failed" in set(found.checks()["verdict"])
    assert found.warnings


@pytest.mark.parametrize("kind", ["abundance", "hindcast", "parameters", "risk"])
def test_a_plot_goes_on_new_or_given_axes_and_leaves_the_style_alone(result, kind):
    before, own = dict(mpl.rcParams), Figure()
    assert result.plot(kind)._repr_png_().startswith(b"\x89PNG")
    assert result.plot(kind, ax=own.subplots()) is own and own.axes[0].has_data()
    assert dict(mpl.rcParams) == before


def test_the_risk_curve_crosses_the_tolerance_at_the_safe_rate(result):
    policy, curve = result.hunt.policy, result.risk_curve()
    safe = result.safe_rates().set_index("survey_cv")["harvest_rate"]
    assert safe.is_monotonic_decreasing and safe.iloc[0] > safe.iloc[-1]
    is_lower = curve["harvest_rate"] <= safe[policy.survey_cv] + 1e-9
    assert (curve["risk"] <= policy.risk_tolerance).equals(is_lower) and not is_lower.all()


def test_a_target_has_no_long_run_rate_but_its_tables_keep_their_columns(result):
    aimed = result.with_target(800)
    for name in ("safe_rates", "risk_curve", "limit_risks", "worth_measuring"):
        none, some = getattr(aimed, name)(), getattr(result, name)()
        assert none.empty and list(none) == list(some) and len(some) > 0


def test_a_table_is_made_once_for_its_plot_and_is_the_callers_to_change(monkeypatch):
    made, rates = (
        [],
        pd.DataFrame({"variant": ["As fitted"], "harvest_rate": 0.1, "mc_error": 0.01}),
    )
    monkeypatch.setattr(sensitivity, "variants", lambda fit, policy: made.append(fit) or rates)
    result = fitted()
    table = result.variants()
    table.loc[0, "harvest_rate"] = 0.9
    assert result.plot("variants").axes[0].has_data() and len(made) == 1
    assert result.variants()["harvest_rate"].item() == 0.1


def test_the_draws_for_arviz_are_those_of_the_tables(result):
    posterior = result.to_inference_data().posterior
    growth = result.summary().set_index("parameter").loc["max_growth_rate", "median"]
    assert float(posterior["max_growth_rate"].median()) == pytest.approx(growth)
    medians = posterior["abundance"].median(("chain", "draw")).to_numpy().ravel()
    assert medians == pytest.approx(result.abundance()["median"].to_numpy())


def test_a_region_with_a_slash_in_its_name_is_exported(tmp_path):
    counts = pd.concat(COUNTS.assign(region=name) for name in ("North/East", "West"))
    data = fitted(counts, harvests=None).to_inference_data()
    data.to_netcdf(str(tmp_path / "draws.nc"), engine="netcdf4")
    with xr.open_dataset(tmp_path / "draws.nc", group="posterior") as posterior:
        assert list(posterior["region"]) == ["North/East", "West"]
        assert "capacity:North\N{FULLWIDTH SOLIDUS}East" in posterior


def test_a_study_made_by_its_class_or_a_subclass_is_victorias(study):
    class Mine(wh.Study):
        place = "here"

    parts = (study.folder, study.settings, study.data_folders, False)
    assert wh.Study(*parts).place == "Victoria"
    assert (Mine(*parts).place, Mine(*parts).modelled) == ("here", study.modelled)


@pytest.mark.slow
def test_a_quota_needs_no_folder_and_loads_no_plotting(tmp_path):
    code = (
        f"import sys; sys.path.insert(0, {str(ROOT / 'lib')!r}); import pandas as pd, wildharvest\n"
        f"wildharvest.fit(pd.DataFrame({COUNTS.to_dict('list')}), growth_rate=0.3).quota()\n"
        "print(sorted({'jax', 'matplotlib', 'IPython', 'wildharvest.report'} & set(sys.modules)))"
    )
    ended = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True
    )
    assert (ended.stdout, ended.stderr, list(tmp_path.iterdir())) == ("[]\n", "", [])
