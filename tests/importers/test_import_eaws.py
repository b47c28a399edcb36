"""The waterbird importer, on invented records."""

import random
from collections import Counter

import openpyxl
import pandas as pd
import pytest

from wildharvest import load_study
from wildharvest.core.files import csv_bytes
from wildharvest.errors import InputError
from wildharvest.importers.eaws import import_eaws

PLACES = {"VIC": (-38.4, 144.0), "NB": (-30.6, 148.0), "LEB": (-26.4, 139.0), "SA": (-34.6, 139.5)}
TEAL = {"Species_code": "GTL", "Common_name": "Grey teal", "Scientific_name": "Anas gracilis"}


def named(common="", code="", scientific=""):
    return {"Species_code": code, "Common_name": common, "Scientific_name": scientific}


SWAN = named("Black swan", "BSW", "Cygnus atratus")


def record(count=7, year=2001, place="VIC", **changes):
    latitude, longitude = PLACES.get(place, place)
    where = {"Name": "Étang Un", "Latitude": latitude, "Longitude": longitude}
    return {"Program": "EAWS", "Year": year, **where, **TEAL, "Sum_of_count": count} | changes


EVERYWHERE = [record(place=place) for place in PLACES]


@pytest.fixture
def run(tmp_path, study):
    def call(*records, study=study, drop=()):
        path = tmp_path / "records.csv"
        pd.DataFrame(records, dtype=object).drop(columns=list(drop)).to_csv(path, index=False)
        return import_eaws(path, study)

    return call


def count(imported, year=2001, subregion="VIC", species="Grey Teal"):
    table = imported.tables["eaws_counts"].set_index(["year", "subregion", "species"])
    value = table["count"][year, subregion, species]
    return None if pd.isna(value) else value


def written(imported):
    return csv_bytes(imported.tables["eaws_counts"])


def said(imported):
    return "\n".join(imported.facts)


@pytest.mark.reference
def test_the_database_gives_the_shipped_table_byte_for_byte(reference, study):
    imported = import_eaws(reference / "eaws" / "wetland_counts.csv", study)
    assert written(imported) == study.path("eaws_counts").read_bytes()


def test_random_records_sum_as_a_plain_loop_does(run):
    rng = random.Random(3)
    codes = {"GTL": "Grey Teal", "BDU": "Black Duck", "HHD": "Hardhead", "BSW": None}
    records, expected = [], Counter()
    for _ in range(400):
        birds, year = rng.randrange(900), rng.randrange(2001, 2004)
        place, code, programme = (rng.choice(list(c)) for c in (PLACES, codes, ("EAWS", "MDB")))
        records.append(record(birds, year, place, Program=programme, **named(code=code)))
        if programme == "EAWS" and codes[code]:
            expected[year, place, codes[code]] += birds
    table = run(*records).tables["eaws_counts"]
    assert len(table) == 3 * 4 * 8
    assert all(birds == expected[tuple(key)] for *key, birds in table.to_numpy())


def test_none_seen_is_zero_and_not_surveyed_is_blank(run):
    imported = run(
        record(),
        record(place="NB", **SWAN),
        record(0, place="SA", **named("Zero Count", "nil")),
        record(place="LEB", Program="NAT"),
        record(year=2003),
    )
    assert [count(imported, subregion=place) for place in PLACES] == [7, 0, None, 0]
    assert count(imported, species="Hardhead") == 0
    assert b"\n2002,VIC,Grey Teal,\n" in written(imported)
    assert "Years covered: 2001, 2003." in imported.facts
    assert "8 (VIC 2002; NB 2002–2003; LEB 2001–2003; SA 2002–2003)" in said(imported)
    assert "have 1983–2000, 2002, 2004–2019, which this import lacks" in said(imported)


@pytest.mark.parametrize("blank", ["", "NA"])
def test_a_blank_count_makes_only_its_own_sum_unknown(run, blank):
    imported = run(record(), record(blank), record(3, **named("Hardhead")), record(blank, **SWAN))
    assert (count(imported), count(imported, species="Hardhead")) == (None, 3)
    assert "No count in row 3:" in said(imported)


def test_the_facts_account_for_every_record(run):
    imported = run(
        record(10),
        record(10),
        record(10, Name="Another wetland"),
        record(0, **named("Zero Count", "NIL")),
        record(200, **SWAN),
        record(Program="MDB"),
        record(40, place=(-38.4, 149.0)),
        record(5, place=(-42.0, 146.0), **SWAN),
    )
    assert count(imported) == 30
    assert imported.facts[:7] == [
        "Records read: 8.",
        "Kept, as EAWS records of the study's species in the study area: 3, with 30 birds.",
        "Zero rows, which show only that a wetland was surveyed: 1.",
        'Skipped, of other programmes: 1 ("MDB").',
        "Skipped, of other species: 1, with 200 birds.",
        "Skipped, outside the study area: 2, with 45 birds (40 of the study's species).",
        "Outside, as over 1° of latitude from every band: row 9.",
    ]
    assert "kept in the sums: 1, with 10 birds (row 3)" in said(imported)
    assert "No record of Black Duck, Chestnut Teal, Wood Duck," in said(imported)


@pytest.mark.parametrize(
    ("place", "subregion"),
    [
        ((-36.5, 140.97), "VIC"),
        ((-36.5, 140.969), "SA"),
        ((-35.51, 145.0), "VIC"),
        ((-35.5, 145.0), "VIC"),
        ((-35.49, 145.0), "NB"),
        ((-39.5, 145.0), "VIC"),
        ((-39.51, 145.0), None),
        ((-38.5, 148.0), None),
        ((-12.0, 138.0), None),
    ],
)
def test_a_record_belongs_to_the_nearest_band_from_west_up_to_east(run, place, subregion):
    imported = run(*EVERYWHERE, record(100, place=place))
    for name in PLACES:
        assert count(imported, subregion=name) == (107 if name == subregion else 7)


@pytest.mark.parametrize("column", TEAL)
def test_any_one_name_is_enough(run, column):
    assert count(run(record(), drop=set(TEAL) - {column})) == 7
    assert count(run(record(**named() | {column: TEAL[column].swapcase()}))) == 7


def test_names_that_could_hide_a_slip_are_shown(run):
    imported = run(record(Common_name="Grey tael"), record(**named(code="GLT")))
    assert count(imported) == 7
    assert '"Grey tael" is not in names.csv, and was counted as Grey Teal' in said(imported)
    assert 'mistyped duck: "GLT".' in said(imported)


def test_other_waterbirds_are_not_taken_for_misspelt_ducks(run):
    others = (
        "Black swan,Musk duck,Freckled duck,Blue-billed duck,Radjah shelduck,Northern shoveler,"
        "Australasian darter,Australasian grebe,Australian pelican,Grey plover,Magpie goose,"
        "Wood sandpiper,Plumed whistling-duck,Unidentified duck,Anas platyrhynchos,Anas clypeata,"
        "Tadorna radjah,Oxyura australis,Anas querquedula,White-necked heron"
    )
    imported = run(*(record(1, **named(name)) for name in others.split(",")))
    assert imported.tables["eaws_counts"]["count"].sum() == 0
    assert "Skipped, of other species: 20, with 20 birds." in imported.facts


FAULTS = [
    ({"Sum_of_count": -3}, 'column "Sum_of_count": "-3" is negative'),
    ({"Sum_of_count": "many"}, "is not a number"),
    ({"Year": ""}, 'column "Year": the value is missing'),
    ({"Latitude": ""}, 'column "Latitude": the value is missing'),
    ({"Latitude": 38.4}, 'column "Latitude": the value seems to have the wrong sign'),
    ({"Longitude": -144.0}, 'column "Longitude": the value seems to have the wrong sign'),
    ({"Latitude": 0, "Longitude": 0}, "is 0, which is not a surveyed place"),
    ({"Latitude": 144.0, "Longitude": -38.4}, "is above 90"),
    ({"Program": ""}, 'column "Program": the value is missing'),
    ({"Program": "EASW"}, "is nearly EAWS"),
    ({"Program": "EAWS 2001"}, "is nearly EAWS"),
    ({"Species_code": "BDU"}, '"Anas gracilis" is Grey Teal but "BDU" is Black Duck'),
    (named(), "names no species"),
    (named("Grey tael"), 'is like "Grey Teal"'),
    (named("Hardhead (brood)"), 'is like "Hardhead"'),
    (named(scientific="Anas superciliosa rogersi"), 'is like "Anas superciliosa"'),
]


@pytest.mark.parametrize(("fault", "message"), FAULTS)
def test_a_fault_is_refused_only_where_it_could_change_a_count(run, fault, message):
    with pytest.raises(InputError, match=r"records\.csv, row 6") as refusal:
        run(*EVERYWHERE, record(**fault))
    assert message in str(refusal.value)
    harmless = [record(**fault | {"Program": "MDB"}), record(**fault | SWAN)]
    harmless.append(record(**fault | {"Latitude": -38.4, "Longitude": 149.0}))
    assert written(run(*EVERYWHERE, *harmless)) == written(run(*EVERYWHERE))


@pytest.mark.parametrize(
    "fault", [{"Latitude": ""}, {"Year": "?"}, {"Program": ""}, {"Latitude": 34.6}]
)
def test_another_species_matters_if_it_may_be_the_only_sign_of_a_survey(run, fault):
    swan = record(place="SA", **SWAN | fault)
    with pytest.raises(InputError, match="row 5"):
        run(*EVERYWHERE[:3], swan)
    assert "could change no count: 1 (row 6)" in said(run(*EVERYWHERE, swan))


def test_all_problems_come_at_once(run):
    with pytest.raises(InputError) as refusal:
        run(record(-1), record(year=1), record(**named("Hardhed")))
    assert len(refusal.value.problems) == 3


@pytest.mark.parametrize(
    ("changes", "drop", "message"),
    [
        ({}, TEAL, "no column names the species"),
        ({}, ["Program"], 'no column is headed "Program"'),
        ({"Program": "NAT"}, [], 'no record of programme EAWS, only of "NAT"'),
        ({"Longitude": 116.0}, [], "no EAWS record in the study area"),
    ],
)
def test_a_file_with_nothing_to_import_is_refused(run, changes, drop, message):
    with pytest.raises(InputError, match=message):
        run(record(**changes), drop=drop)


def test_the_way_the_file_was_saved_does_not_matter(run, tmp_path, study):
    records = [record(1250, Program=" eaws"), record(3, place="NB")]
    table = pd.DataFrame(records).iloc[:, ::-1].rename(columns=str.upper).assign(Nests=2)
    text = "Waterbirds\r\n\r\n" + table.to_csv(sep=";", decimal=",", index=False)
    (tmp_path / "saved.txt").write_text(text.replace("-", "−"), encoding="utf-16")
    book = openpyxl.Workbook()
    for row in (list(table), *table.to_numpy().tolist()):
        book.active.append(row)
    book.save(tmp_path / "saved.xlsx")
    clean = run(*records)
    assert count(clean) == 1250
    for name in ("saved.txt", "saved.xlsx"):
        assert written(import_eaws(tmp_path / name, study)) == written(clean)


def own_study(study, tmp_path, **tables):
    (folder := tmp_path / "own").mkdir()
    for name, text in tables.items():
        (folder / f"{name}.csv").write_text(text, encoding="utf-8")
    return load_study(study.folder, data=folder)


def test_species_and_subregions_come_from_the_study(run, tmp_path, study):
    own = own_study(
        study,
        tmp_path,
        names=study.path("names").read_text("utf-8") + "species,Swan,BSW\nsubregion,TAS,\n",
        eaws_bands="band,latitude,west,east,subregion\n0,-42,144,149,TAS\n",
    )
    imported = run(record(9, place=(-42.1, 146.0), **SWAN), record(), study=own)
    assert (count(imported, subregion="TAS", species="Swan"), count(imported)) == (9, None)


def test_overlapping_bands_are_refused(run, tmp_path, study):
    bands = "band,latitude,west,east,subregion\n1,-38.5,140,145,SA\n1,-38.5,143,148,VIC\n"
    with pytest.raises(InputError, match="overlaps row 2"):
        run(record(), study=own_study(study, tmp_path, eaws_bands=bands))


def test_a_broken_present_table_does_not_block_its_replacement(run, tmp_path, study):
    imported = run(record(), study=own_study(study, tmp_path, eaws_counts="nonsense\n"))
    assert written(imported) == written(run(record()))
    assert "present counts cannot be read" in said(imported)


@pytest.mark.parametrize(
    ("way", "teal", "hardhead"), [("mean", 740, 15), ("max", 840, 30), ("sum", 1440, 30)]
)
def test_repeated_passes_are_combined_and_reported(tmp_path, study, way, teal, hardhead):
    rows = [(144.2, "GTL", 1, 600), (144.2, "GTL", 2, 500), (144.2, "GTL", 2, 300)]
    rows += [(144.2, "Hardhead", 1, 30), (143.1, "GTL", 1, 40)]
    lines = [f"Eastern Australian Survey,2001,-38.4,{','.join(map(str, row))}" for row in rows]
    head = "SurveyProgram,SurvYear,LatitudeDec,LongitudeDec,SppCode,CountNumber,SumOfCount"
    (path := tmp_path / "records.csv").write_text("\n".join([head, *lines]))
    imported = import_eaws(path, study, passes=way)
    assert (count(imported), count(imported, species="Hardhead")) == (teal, hardhead)
    assert "repeated passes: 1." in said(imported) and "mean 755; max 870; sum 1,470" in said(
        imported
    )


def test_repeats_with_no_pass_number_are_added_and_reported(run):
    imported = run(record(5), record(9))
    assert count(imported) == 14 and "no pass number of their own: 1." in said(imported)


def test_a_hint_names_a_misspelling_and_no_column_of_something_else(run):
    assert count(run(record(abundance=9, nest_count=1), drop=["Sum_of_count"])) == 9
    with pytest.raises(InputError) as refusal:
        run(record(birds=9, nest_count=1), drop=["Sum_of_count"])
    assert "nest_count" not in str(refusal.value)
    with pytest.raises(InputError, match='Rename "Sum_of_cuont"'):
        run(record(Sum_of_cuont=9), drop=["Sum_of_count"])
