import re

import pytest

from tiny_study import ROOT
from wildharvest import InputError
from wildharvest.study.migrations import migrated
from wildharvest.study.models import load_settings

SHIPPED = ROOT / "data/parameters.toml"


@pytest.fixture
def load(tmp_path):
    def file(name, content):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    def call(*overrides, base=None, config=None, quick=False):
        base = SHIPPED if base is None else file("parameters.toml", base)
        files = migrated(base, config and file("mine.toml", config)).layers
        return load_settings(SHIPPED, files, overrides, quick)

    return call


def test_each_layer_lies_over_the_last_key_by_key(load):
    config = '[simulation]\nseed = 1\nyears = 7\n[species."Grey Teal".correction_factor]\nNB = 3'
    settings = load("simulation.seed=2", "simulation.seed=3", config=config)
    simulation = settings.simulation
    assert (simulation.seed, simulation.years, simulation.replicates) == (3, 7, 1000)
    factors = settings.species["Grey Teal"].correction_factor
    assert factors == {"VIC": 34.3, "NB": 3, "LEB": 10, "SA": 10}


def test_quick_only_lowers_and_yields_to_set(load):
    assert load(quick=True).simulation.replicates == 100
    assert load(config="simulation.replicates = 9", quick=True).simulation.replicates == 9
    assert load("simulation.replicates=300", quick=True).simulation.replicates == 300


@pytest.mark.parametrize(
    ("written", "rates"), [("[0.3, 0]", [0, 0.3]), ("0,0.3", [0, 0.3]), (" 0.3", [0.3])]
)
def test_a_list_may_be_written_loosely(load, written, rates):
    assert load(f"harvest.rates={written}").harvest.rates == rates


@pytest.mark.parametrize("name", ["Grey Teal", '"Grey Teal"', "'Grey Teal'"])
def test_set_works_whether_or_not_the_shell_kept_the_quotes(load, name):
    settings = load(f"species.{name}.clutch_size=8", "climate.trend=published")
    assert (settings.species["Grey Teal"].clutch_size, settings.climate.trend) == (8, "published")


@pytest.mark.parametrize(
    ("key", "nearest"),
    [
        ("simulation.replicats", "simulation.replicates"),
        ("simulaton.seed", "simulation"),
        ("harvest.seed", "simulation.seed"),
        ("sensitivity.ranges.clutch", "sensitivity.ranges.clutch_size"),
        ("species.Grey Teal.clutch", 'species."Grey Teal".clutch_size'),
        ("species.Gray Teal.clutch_size", 'species."Grey Teal"'),
    ],
)
def test_an_unknown_key_names_the_nearest(load, key, nearest):
    with pytest.raises(InputError, match=rf"^--set: .*nearest is {re.escape(nearest)}\.$"):
        load(f"{key}=5")


@pytest.mark.parametrize(
    "override",
    [
        *(
            f"simulation.replicates={value}"
            for value in ("1", "2.5", "true", "many", "1000000", "")
        ),
        *(f"harvest.rates={value}" for value in ("20", "[]", "0.1,0.1", "nan", "10%")),
        "simulation.seed=-1",
        "harvest.subregion=Vic",
        "climate.trend=hot",
        "subregions.VIC.coverage=0",
        "sensitivity.ranges.clutch_size=12,8",
    ],
)
def test_an_impossible_value_names_its_key(load, override):
    with pytest.raises(InputError, match=f"^--set: {override.partition('=')[0]} is "):
        load(override)


def test_all_faults_come_at_once_each_with_its_source(load):
    with pytest.raises(InputError) as caught:
        load("simulation.years=0", config="harvest.threshold = 2")
    by_set, by_file = caught.value.problems
    assert by_set.startswith("--set: simulation.years is 0")
    assert "mine.toml: harvest.threshold is 2" in by_file


@pytest.mark.parametrize("text", ["seed=1", "simulation.seed", "=", ""])
def test_a_malformed_set_shows_the_form(load, text):
    with pytest.raises(InputError, match=r"section\.key=value"):
        load(text)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_toml_as_editors_save_it(load, encoding, end):
    text = f'[subregions.NB]{end}name = "Bassin élevé"{end}'
    assert load(config=text.encode(encoding)).subregions["NB"].name == "Bassin élevé"


def test_broken_toml_names_the_file_and_line(load):
    with pytest.raises(InputError, match=r"mine\.toml: is not valid TOML.*line 2"):
        load(config="[harvest]\nthreshold = 0,2")


def test_include_false_drops_a_species_or_subregion(load):
    settings = load("species.Wood Duck.include=false", "subregions.LEB.include=false")
    assert list(settings.species) == ["Black Duck", "Chestnut Teal", "Grey Teal"]
    assert list(settings.subregions) == ["VIC", "NB", "SA"]
    with pytest.raises(InputError, match="no modelled subregion"):
        load("subregions.VIC.include=false")


def test_a_new_subregion_needs_a_factor_for_every_species(load):
    config = '[subregions.TAS]\nname = "Tasmania"\ncoverage = 0.1\nbackground_harvest = 0'
    with pytest.raises(InputError) as caught:
        load(config=config)
    assert ["correction_factor lacks TAS" in text for text in caught.value.problems] == [True] * 4


def test_an_older_file_gains_new_keys_but_no_species(load):
    text = SHIPPED.read_text(encoding="utf-8")
    older = "[simulation]\nseed = 5\n" + text[text.index("[subregions.VIC]") :]
    settings = load(base=older[: older.index('[species."Chestnut Teal"]')])
    assert (settings.simulation.seed, settings.simulation.replicates) == (5, 1000)
    assert settings.sensitivity == load().sensitivity
    assert list(settings.species) == ["Black Duck"]
    with pytest.raises(InputError, match="species is empty"):
        load(base="[simulation]\nseed = 5")
