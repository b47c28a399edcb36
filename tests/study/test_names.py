import csv
from pathlib import Path

import pytest

from wildharvest import load_study
from wildharvest.errors import InputError
from wildharvest.study.models import load_names

DATA = Path(__file__).parents[2] / "data"
SETTINGS = load_study(DATA.parent).settings


def names_for(species=("Black Duck",), subregions=None, path=DATA / "names.csv"):
    duck, victoria = SETTINGS.species["Black Duck"], SETTINGS.subregions["VIC"]
    update = {
        "species": dict.fromkeys(species, duck),
        "subregions": {
            key: victoria.model_copy(update={"name": name})
            for key, name in (subregions or {"VIC": "Victoria"}).items()
        },
    }
    return load_names(path, SETTINGS.model_copy(update=update))


@pytest.mark.parametrize(
    ("kind", "text", "expected"),
    [
        ("species", " pacific  BLACK\xa0duck", "Black Duck"),
        ("species", "Maned Duck", "Wood Duck"),
        ("species", "pink eared duck", "Pink-eared Duck"),
        ("species", "Spatula rhynchotis", "Australasian Shoveler"),
        ("species", "Anas rhynchotis", "Australasian Shoveler"),
        ("subregion", "lake_eyre_basin", "LEB"),
        ("species", "Teal", None),
        ("species", "VIC", None),
        ("subregion", "", None),
    ],
)
def test_resolve(kind, text, expected):
    assert names_for().resolve(kind, text) == expected


def test_the_settings_spelling_is_canonical():
    names = names_for(["Pacific Black Duck"], {"V": "Victoria"})
    assert {names.resolve("species", s) for s in ("Black Duck", "BDU")} == {"Pacific Black Duck"}
    assert "Black Duck" not in names.known("species") and len(names.known("species")) == 8
    assert names.known("subregion") == ["LEB", "NB", "SA", "V"]
    assert names.resolve("subregion", "VIC") == "V"
    assert (names.full_name("V"), names.full_name("LEB")) == ("Victoria", "Lake Eyre Basin")


def test_the_settings_may_bring_new_names():
    names = names_for(["=<b>$Duck_1"], {"TAS": "Tasmania"})
    assert names.resolve("species", "'=<b>$duck_1") == "=<b>$Duck_1"
    assert names.resolve("subregion", "tasmania") == "TAS"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"species": ["Wood Duck", "Maned Duck"]}, '"Wood Duck" and "Maned Duck" are the same'),
        ({"species": ["Musk Duck", "musk duck"]}, "are the same species"),
        ({"subregions": {"A": "Coast", "B": "Coast"}}, "are the same subregion"),
        ({"subregions": {"NB": "Victoria"}}, "lists under another subregion"),
    ],
)
def test_settings_that_clash_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        names_for(**options)


def test_a_synonym_of_two_names_is_refused(tmp_path):
    path = tmp_path / "names.csv"
    path.write_text("kind,name,synonym\nspecies,Grey Teal,Teal\nspecies,Chestnut Teal,teal\n")
    with pytest.raises(InputError, match='row 3: "teal" already stands for "Grey Teal"'):
        names_for(path=path)


@pytest.mark.reference
def test_the_official_codes_and_names_agree(reference):
    names = names_for()
    with (reference / "eaws" / "wetland_counts.csv").open(encoding="utf-8") as file:
        columns = ("Species_code", "Common_name", "Scientific_name")
        spellings = {tuple(row[c] for c in columns) for row in csv.DictReader(file)}
    ducks = [row for row in spellings if row[0].upper() != "NIL"]
    resolved = [{names.resolve("species", spelling) for spelling in row} for row in ducks]
    assert sorted(resolved, key=min) == [{name} for name in names.known("species")]


def test_a_users_own_species_and_subregion_can_be_left_out(tmp_path, study):
    counts = study.table("eaws_counts").replace({"Hardhead": "Own Duck", "LEB": "OWN"})
    counts.to_csv(tmp_path / "eaws_counts.csv", index=False)
    species = study.settings.species["Grey Teal"].model_dump(
        exclude={"correction_factor", "include"}
    )
    overrides = [f'species."Own Duck".{key}={str(value).lower()}' for key, value in species.items()]
    overrides += [
        'species."Own Duck".correction_factor={OWN=3}',
        'species."Own Duck".include=false',
    ]
    overrides += [
        f"subregions.OWN.{key}" for key in ("name=Mine", "coverage=0.1", "background_harvest=0")
    ]
    overrides += ["subregions.OWN.include=false", "subregions.LEB.include=false"]
    notes = " ".join(load_study(study.folder, data=tmp_path, overrides=overrides).check())
    assert "Own Duck" in notes and "Mine" in notes
