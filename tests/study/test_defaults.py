"""A setting means its value, and never whether it was written."""

import json
import re
import shutil
import tomllib

import pandas as pd
import pytest

import wildharvest as wh
from tiny_study import ROOT
from wildharvest.assessment.priors import widened_priors
from wildharvest.assessment.regions.dynamics import joint_prior
from wildharvest.inputs.settings import described, dotted, leaves
from wildharvest.study.assessment_inputs import open_hunt
from wildharvest.study.migrations import FORMAT

CASE = ROOT / "tests/cases/default_keys"
COUNTS, HARVESTS = (pd.read_csv(CASE / f"{name}.csv") for name in ("counts", "harvests"))
FEW = "assessment.draws=200"
REGIONS = pd.concat([COUNTS.assign(region=name, species="Deer") for name in ("East", "West")])


def fitted(*overrides, counts=COUNTS, **options):
    options = {"growth_rate": 0.3, "count_timing": "before-hunt"} | options
    return wh.fit(counts, harvests=HARVESTS, overrides=[FEW, *overrides], **options)


def written_out(settings):
    """A `--set` for every key that has a value."""
    values = leaves(settings.model_dump(mode="json"))
    return [f"{dotted(key)}={json.dumps(value)}" for key, value in values if value is not None]


@pytest.fixture
def own(tmp_path, cli):
    tables = [f"--{name}={CASE / name}.csv" for name in ("counts", "harvests")]
    options = ["--growth-rate=0.3", "--count-timing=before-hunt"]
    assert cli("init", tmp_path / "own", *tables, *options)[0] == 0
    return tmp_path / "own"


def test_the_library_never_asks_whether_a_key_was_written():
    """So equal values give equal results, which the next test relies on."""
    asks = re.compile(r"fields_set|exclude_unset")
    paths = [*ROOT.glob("lib/**/*.py"), *ROOT.glob("notebooks/**/*.ipynb")]
    assert [path.name for path in paths if asks.search(path.read_text(encoding="utf-8"))] == []


@pytest.mark.parametrize("kind", ["victoria", "own"])
def test_writing_any_one_key_at_its_default_changes_no_value(kind, own):
    folder = own if kind == "own" else ROOT
    entries = ["species.Deer.include=true", "regions.East.include=true"] if kind == "own" else []
    settings = wh.load_study(folder, overrides=entries).settings
    expected, keys = list(described(settings)), written_out(settings)
    assert len(keys) > 70
    for key in keys:
        assert (
            list(described(wh.load_study(folder, overrides=[*entries, key]).settings)) == expected
        ), key


def test_writing_every_key_at_its_default_changes_no_advice(own, cli, monkeypatch):
    monkeypatch.delenv("WILDHARVEST_STUDY", raising=False)
    monkeypatch.chdir(own)
    keys = written_out(wh.load_study(own, overrides=[FEW]).settings)
    plain = cli("quota", "--json", f"--set={FEW}")
    shutil.rmtree(own / ".wildharvest")  # so that the fit is made again
    assert cli("quota", "--json", *(f"--set={key}" for key in keys)) == plain
    assert json.loads(plain[1])["advice"][0]["limit"] > 0


def test_a_new_study_of_either_kind_has_todays_format(own):
    for folder in (own, ROOT):
        text = (folder / "data/parameters.toml").read_text(encoding="utf-8")
        assert tomllib.loads(text)["format"] == FORMAT


@pytest.mark.parametrize(
    "key", ["low_level=0.2", "taper_closure=0.2", "taper_trigger=0.5", "priors.capacity_sd=1.0"]
)
def test_a_key_added_to_a_new_file_or_its_config_implies_no_other(own, key):
    (config := own / "mine.toml").write_text(f"assessment.{key}\n")
    from_config = wh.load_study(own, config=config)
    with (own / "data/parameters.toml").open("a", encoding="utf-8") as file:
        file.write(f"\n[assessment]\n{key}\n")
    for study in (from_config, wh.load_study(own)):
        settings = study.settings.assessment
        assert (settings.reference, settings.priors.capacity_centre) == ("highest", "peak")
        assert settings.limit_share == 0.2 and study.migration_remarks == ()


def test_a_value_that_is_worked_out_yields_to_a_given_one(own):
    def worked_out(*overrides):
        hunt = open_hunt(wh.load_study(own, overrides=overrides))
        (population,) = hunt.populations.values()
        timing = joint_prior(population, hunt.settings.priors).priors["season_timing"]
        wider = widened_priors(population, hunt.settings.priors, 1.5).season_timing_sd
        assert wider == pytest.approx(1.5 * timing.sd)
        return timing.median, timing.sd, hunt.is_cv_assumed, hunt.settings.limit_share

    assert worked_out("assessment.taper_closure=0.1") == (1, 0.1, True, 0.1)
    given = ["priors.season_timing=1.2", "priors.season_timing_sd=0.25", "low_level=0.2"]
    given = [f"assessment.{key}" for key in ("taper_closure=0.1", *given)]
    assert worked_out(*given, "rules.survey_cv=0.2") == (1.2, 0.25, False, 0.2)


def test_a_species_or_region_takes_the_wholes_value_unless_it_has_its_own():
    def read(*overrides):
        whole = ["objective.proposed_rates=0.1", "harvest.other_removals=9"]
        hunt = fitted(*whole, *overrides, counts=REGIONS, target=5000, target_years=8).hunt
        aim = (deer := hunt.populations["Deer"]).objective
        return aim.years, aim.proposed_rates, deer.other_removals, aim.regions["East"].years

    assert read("species.Deer.include=true", "regions.East.limit=500") == (8, (0.1,), 9, 8)
    own_values = [
        f"species.Deer.{key}" for key in ("target_years=5", "proposed_rates=[]", "other_removals=0")
    ]
    assert read(*own_values, "regions.East.target_years=3") == (5, (), 0, 3)


def test_a_spread_of_capacity_that_does_nothing_is_warned_of():
    def is_warned(*keys):
        hunt = fitted(*(f"assessment.priors.{key}" for key in keys)).hunt
        return any("capacity_sd does nothing" in sentence for sentence in hunt.warnings)

    assert is_warned("capacity_sd=0.5")
    assert not is_warned("capacity_sd=1.0") and not is_warned(
        "capacity_sd=0.5", "capacity_centre=mean"
    )


def test_a_new_target_keeps_the_limit_and_the_reference_level():
    aimed = fitted("objective.reference_level=4400", limit=1500).with_target(2000)
    (advice,) = aimed.quota(estimate=1450, cv=0.1).to_dict("records")
    assert (advice["limit"], advice["reference_level"], advice["quota"]) == (1500, 4400, 0)
    with pytest.raises(wh.InputError, match="not above the limit of 1,500"):
        aimed.with_target(1400)


def test_a_new_target_replaces_the_regions_targets_and_keeps_their_limits():
    east = ["regions.East.target=3000", "regions.East.limit=900"]
    result = fitted(*east, "reading.confirmed=['objective']", counts=REGIONS, limit=1)
    aim = result.with_target(5000).hunt.populations["Deer"].objective
    assert (aim.target, aim.limit) == ((5000, 5000), 1)
    assert (aim.regions["East"].target, aim.regions["East"].limit) == (None, 900)
    with pytest.raises(wh.InputError, match="far from the surveys"):
        result.with_target(5e6)
