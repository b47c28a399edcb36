"""Variants are the study with other settings, on the same random numbers."""

import pandas as pd
import pytest

import wildharvest
from wildharvest import InputError
from wildharvest.ducks.scenarios import rates_by_point, trade_off
from wildharvest.report.cache import Dependencies
from wildharvest.study.variants import crossed, replay_label, variant_studies

SHORT = ["simulation.burn_in_years=5", "simulation.years=10", "simulation.replicates=20"]
FEW = {"species": "Grey Teal", "harvest_rate": [0, 0.3]}


@pytest.fixture
def short(study):
    return lambda *more: wildharvest.load_study(study.folder, overrides=[*SHORT, *more])


def rows(table, variant):
    return table[table["variant"] == variant].drop(columns="variant").reset_index(drop=True)


def test_only_the_base_is_run_unless_variants_are_asked_for(short):
    def run(**variants):
        return list(wildharvest.simulate(short(), **FEW, **variants)["variant"].unique())

    assert run() == ["base"]
    assert run(variants=["drought"]) == ["base", "drought"]
    assert run(variants=True) == ["base", "half_compensation", "vulnerable_young", "drought"]


@pytest.mark.parametrize(
    ("changes", "override"),
    [
        ({"harvest.crippling_loss": 0.5}, "harvest.crippling_loss=0.5"),
        ({"climate": {"years": (1997, 2009)}}, "climate.years=[1997,2009]"),
        (
            {"species.Grey Teal.correction_factor.VIC": 9},
            "species.Grey Teal.correction_factor.VIC=9",
        ),
        ({"subregions.LEB.include": False}, "subregions.LEB.include=false"),
    ],
)
def test_a_variant_equals_a_study_with_those_settings(short, changes, override):
    both = wildharvest.simulate(short(), variants={"other": changes}, **FEW)
    for name, alone in {"base": short(), "other": short(override)}.items():
        expected = rows(wildharvest.simulate(alone, **FEW), "base")
        pd.testing.assert_frame_equal(rows(both, name), expected, check_exact=True)
    assert not rows(both, "other").equals(rows(both, "base"))


def test_a_variant_can_bring_back_what_the_study_leaves_out(short):
    study = short("subregions.LEB.include=false", "variants.all.subregions.LEB.include=true")
    assert "LEB" in variant_studies(study, "all")["all"].settings.subregions


def test_values_are_crossed_and_a_list_is_one_value():
    variants = crossed(["harvest.crippling_loss=0,0.5", "climate.years=[1997,2009], [1980,1989]"])
    assert len(variants) == 4 and crossed([]) == {}
    assert variants["harvest.crippling_loss=0.5; climate.years=[1980,1989]"] == {
        "harvest.crippling_loss": 0.5,
        "climate.years": [1980, 1989],
    }


@pytest.mark.parametrize(
    ("variants", "words"),
    [
        ("drougt", "nearest is 'drought'"),
        ({"base": {}}, "Use another name"),
        ({"a": 0.5}, "as a dictionary"),
        ({"a": {"harvest.compensaton": 1}}, "Variant 'a'.*nearest is harvest.compensation"),
        ({"a": {"harvest.subregion": "TAS"}}, "Variant 'a'.*no modelled subregion"),
        ({"a": {"climate.years": [1700, 1710]}}, "Variant 'a'.*climate.years"),
    ],
)
def test_a_bad_variant_is_named(short, variants, words):
    with pytest.raises(InputError, match=words):
        wildharvest.simulate(short(), variants=variants, **FEW)


def test_a_typo_in_a_variant_is_refused_when_the_study_is_opened(short):
    with pytest.raises(InputError, match=r"\[variants.a\]: harvest.compensaton is not a setting"):
        short("variants.a.harvest.compensaton=1")


@pytest.mark.parametrize("vary", [["harvest=1"], ["harvest.threshold=1,"], ["a.b=1", "a.b=2"]])
def test_a_bad_vary_is_refused(vary):
    with pytest.raises(InputError, match="--vary"):
        crossed(vary)


def test_the_command_writes_one_table_and_prints_birds(tmp_path, cli):
    given = [f"--set={one}" for one in (*SHORT, "harvest.rates=0.2")]
    vary = ["--variants", "--vary=harvest.crippling_loss=0,0.5"]
    status, output, _ = cli("simulate", "--out", tmp_path, *given, *vary)
    assert status == 0 and "number of birds" in output and "proxy barely shows" in output
    table = pd.read_csv(tmp_path / "report/tables/scenario_summary.csv")
    birds = table.query("metric == 'mean_abundance'").groupby("variant")["mean"].sum()
    assert len(birds) == 6
    assert birds["harvest.crippling_loss=0"] > birds["base"] > birds["harvest.crippling_loss=0.5"]


def test_a_replay_is_labelled_with_its_own_mean(study):
    labels = {name: replay_label(name, one) for name, one in variant_studies(study, True).items()}
    assert labels["base"] == "" and "averages −0.18" in labels["drought"]


def test_the_trade_off_is_against_the_unhunted_number(short):
    study = short("harvest.rates=0.015,0.03")
    harvest = study.settings.harvest
    assert rates_by_point(harvest) == [0, 0.01, 0.015, 0.02, 0.03]
    summary = wildharvest.simulate(study, **FEW)
    plain = summary.query("scope == 'VIC'").set_index(["metric", "harvest_rate"])["mean"]
    hunted = trade_off(summary, harvest, "dispersal", 10).set_index("harvest_rate").loc[0.3]
    assert hunted["share_of_unhunted"] == plain["mean_abundance", 0.3] / plain["mean_abundance", 0]
    assert hunted["yearly_harvest"] == pytest.approx(0.3 * hunted["mean_abundance"])


def test_a_variants_future_replaces_the_studys_and_the_cache_sees_its_file(short, tmp_path):
    file = tmp_path / "future.csv"
    file.write_text("year,subregion,spei\n")
    drought = variant_studies(short(f"climate.series={file}"), "drought")["drought"]
    assert (drought.settings.climate.years, drought.settings.climate.series) == ([1997, 2009], None)

    def bases():
        found = Dependencies(short(f"variants.future.climate.series={file}"))
        return {one.number: found.basis(one) for one in found.notebooks}

    before = bases()
    file.write_text("year,subregion,spei\n2030,VIC,-1\n")
    assert [number for number, basis in bases().items() if basis != before[number]] == ["08b"]
