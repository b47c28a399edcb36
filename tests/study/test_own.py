"""A study of one's own: what `init` reads from files as people make them, and what it refuses."""

import json
import tomllib

import numpy as np
import pandas as pd
import pytest

from wildharvest import InputError, load_study, simulate
from wildharvest.assessment.population import growth_from_survival, growth_spread
from wildharvest.inputs.settings import described
from wildharvest.study.assessment_inputs import open_hunt
from wildharvest.study.settings import OwnSettings

YEARS = range(2001, 2011)
LONG = pd.DataFrame(
    [
        (year, species, region, 1000 * size * weight + 37 * (year % 7))
        for year in YEARS
        for species, size in (("Coot", 1), ("Swan", 3))
        for region, weight in (("North", 1), ("South", 4))
    ],
    columns=["year", "species", "region", "count"],
)
NORTH = LONG.query("region == 'North'").drop(columns="region")
COOT = NORTH.query("species == 'Coot'").drop(columns="species")


@pytest.fixture
def init(cli, tmp_path, monkeypatch):
    """Makes a study from tables or text. Returns its hunt, or else the error's text."""
    monkeypatch.setenv("WILDHARVEST_STUDY", str(tmp_path / "study"))

    def make(*options, growth=("--growth-rate", 0.3), overrides=(), **tables):
        for name, table in tables.items():
            path = tmp_path / f"my {name}.txt"
            path.write_text(table if isinstance(table, str) else table.to_csv(index=False), "utf-8")
            options += (f"--{name}", path)
        status, _, errors = cli("init", tmp_path / "study", *growth, *options)
        if status:
            assert status == 2 and not (tmp_path / "study").exists()
            return errors
        return open_hunt(load_study(overrides=overrides))

    return make


@pytest.mark.parametrize(
    ("counts", "species"),
    [
        (COOT, "the population"),
        (COOT.rename(columns={"count": "Coot"}), "Coot"),
        (COOT.rename(columns={"count": "Number seen"}).assign(notes="windy"), "the population"),
        (NORTH.rename(columns={"count": "birds"}), "Coot"),
        (
            NORTH.pivot(index="year", columns="species", values="count")
            .assign(Total=1)
            .to_csv(sep=";"),
            "Coot",
        ),
        (NORTH.pivot(index="species", columns="year", values="count").to_csv(), "Coot"),
        (LONG.pivot(index=["year", "species"], columns="region", values="count").to_csv(), "Coot"),
        (LONG.pivot(index=["year", "region"], columns="species", values="count").to_csv(), "Coot"),
        ("Our survey\n\n" + LONG.sample(frac=1, random_state=0).to_csv(sep="\t"), "Coot"),
    ],
)
def test_every_form_of_the_counts_gives_the_same_series(init, counts, species):
    population = init(counts=counts).populations[species]
    assert list(population.counts.values.iloc[:, 0]) == list(COOT["count"])
    assert not population.has_scale and population.driver is None


def test_a_workbook_is_read_whatever_its_name(init, tmp_path):
    LONG.to_excel(tmp_path / "a.xlsx", index=False)
    assert list(init("--counts", (tmp_path / "a.xlsx").rename(tmp_path / "a.dat")).populations) == [
        "Coot",
        "Swan",
    ]


@pytest.mark.parametrize(
    "errors",
    [
        {"se": lambda t: 0.25 * t["estimate"]},
        {"cv": 0.25},
        {"cv": "25%"},
        {"cv_percent": 25},
        {"lower": lambda t: t["estimate"] / 1.6203, "upper": lambda t: t["estimate"] * 1.6203},
    ],
)
def test_stated_errors_are_used(init, errors):
    hunt = init(counts=COOT.rename(columns={"count": "estimate"}).assign(**errors))
    (population,) = hunt.populations.values()
    np.testing.assert_allclose(population.estimates.cvs, 0.25, rtol=1e-3)
    assert hunt.has_scale and hunt.policy.survey_cv == 0.25


def test_unnamed_numbers_are_animals_only_if_the_settings_say_so(init):
    counts = COOT.rename(columns={"count": "Coot"})
    assert init(counts=counts, overrides=["study.counts_are_animals=true"]).has_scale


def test_a_monthly_driver_is_averaged_up_to_the_survey(init):
    months = pd.DataFrame(
        [(y, m, 12 * y + m) for y in YEARS for m in range(1, 13)], columns=["year", "month", "rain"]
    )
    hunt = init("--survey-month", 5, counts=LONG, drivers=months)
    driver = hunt.populations["Coot"].driver
    assert list(driver.index) == list(YEARS[1:]) and hunt.driver_name == "rain"
    assert list(driver.loc[2003]) == [12 * 2003 + 5 - 5.5] * 2


def test_a_driver_may_have_a_column_for_each_region(init):
    drivers = pd.DataFrame({"year": YEARS, "south": np.arange(10) ** 2, "NORTH": range(10)})
    assert list(init(counts=LONG, drivers=drivers).populations["Coot"].driver.loc[2004]) == [3, 9]


def test_a_pooled_harvest_is_split_as_the_counts_are(init):
    harvests = pd.DataFrame(
        {"year": [2003, 2004], "harvest": 2000, "daily_bag": [2, 4], "season_days": 30}
    )
    hunt = init(counts=LONG, harvests=harvests)
    means = LONG.groupby(["species", "region"])["count"].mean()
    for name, population in hunt.populations.items():
        assert list(population.takes.values.loc[2003]) == pytest.approx(
            list(2000 * means[name] / means.sum())
        )
    assert list(hunt.seasons["take"]) == [2000, 2000] and "not given by species" in " ".join(
        hunt.limits
    )


def test_harvests_by_species_give_their_shares(init):
    harvests = (
        "year,species,harvest,se\n2003,coot,50,5\n2003,Swan,30,\n2003,Goose,20,\n2004,Coot,9,\n"
    )
    hunt = init("--region", "north", counts=LONG, harvests=harvests)
    assert hunt.shares.loc[2003].to_dict() == {"Coot": 0.5, "Goose": 0.2, "Swan": 0.3}
    assert np.isnan(hunt.seasons.loc[2004, "take"])  # Swan's is unknown, and not zero
    takes = hunt.populations["Coot"].takes
    assert takes.values.loc[2003].to_dict() == {"North": 50} and takes.cvs.loc[2003, "North"] == 0.1


def test_growth_may_come_from_survival_and_differ_by_species(init):
    growth = ("--adult-survival", 0.8, "--first-breeding", 3, "--growth-rate", "coot=0.5")
    coot, swan = init(counts=LONG, growth=growth).populations.values()
    assert (coot.growth_rate, coot.growth_rate_sd) == (0.5, None)
    assert swan.growth_rate == growth_from_survival(0.8, 3) and swan.growth_rate_sd > 0.2


@pytest.mark.parametrize(("survival", "age"), [(0.01, 1), (0.5, 1), (0.9, 4), (0.99, 12)])
def test_growth_solves_niel_and_lebretons_equation(survival, age):
    growth = np.exp(growth_from_survival(survival, age))
    assert growth == pytest.approx(np.exp(1 / (age + survival / (growth - survival))))
    assert growth > 1 and growth_spread(survival, 0.4, age) > growth_spread(survival, 0, age) == 0


def test_species_and_regions_can_be_left_out(init):
    hunt = init(
        counts=LONG, overrides=["species.swan.include=false", "regions.South.include=false"]
    )
    assert [(one.species, one.regions) for one in hunt.populations.values()] == [
        ("Coot", ["North"])
    ]
    assert hunt.place == "North"


SLIP = LONG.copy()
SLIP.loc[5, "region"] = "Soutth"


@pytest.mark.parametrize(
    ("options", "tables", "words"),
    [
        ((), {"growth": ()}, "how fast the animals can multiply"),
        ((), {"growth": ("--growth-rate", "Coot=0.3")}, "no growth rate for Swan"),
        ((), {"growth": ("--adult-survival", 0.8)}, "go together"),
        ((), {"growth": ("--adult-survival", 80, "--first-breeding", 1)}, "adult_survival is 80"),
        ((), {"growth": ("--growth-rate", "nan")}, "not a number"),
        (("--region", "Nort"), {}, '--region: the counts have no region "Nort"'),
        (("--survey-month", 13), {}, "survey_month is 13"),
        ((), {"counts": COOT[:4]}, "surveyed in 4 of the 5 years"),
        ((), {"counts": SLIP}, 'my counts.txt, row 7: the region "Soutth" is nearly "South"'),
        ((), {"counts": pd.concat([COOT, COOT[:1]])}, "repeats row 2"),
        ((), {"counts": COOT.assign(count=-1)}, "is negative"),
        ((), {"counts": COOT.assign(lower=5000, upper=6000)}, "outside its limits"),
        (
            (),
            {"counts": COOT.rename(columns={"count": "Coot"}).assign(Coot_sd=3)},
            "not clear which",
        ),
        ((), {"counts": COOT[["year"]]}, 'no column is headed "count"'),
        ((), {"counts": LONG.assign(species=["", *LONG["species"][1:]])}, "species is missing"),
        ((), {"drivers": COOT.assign(rain=1)}, "takes one driver"),
        ((), {"drivers": COOT.assign(region="North")}, "no rows for South"),
        ((), {"drivers": COOT.assign(count=1)}, "a driver that varies"),
        ((), {"harvests": "year,species,harvest\n2003,Cooot,5\n"}, 'nearest is "Coot"'),
        ((), {"harvests": "year,region,harvest\n2003,East,5\n"}, 'no region "East"'),
    ],
)
def test_what_cannot_be_used_is_refused_and_leaves_no_folder(init, options, tables, words):
    assert words in init(*options, **{"counts": LONG} | tables)


def test_nothing_shipped_stands_in_for_what_is_missing(init, cli, tmp_path):
    init(counts=LONG)
    study = load_study()
    assert study.path("eaws_counts") is None
    with pytest.raises(InputError, match="published duck model"):
        simulate(study)
    for command in (["simulate"], ["import-eaws", "x.csv"], ["quota", "--basis", "published"]):
        status, _, errors = cli(*command)
        assert status == 2 and "published duck model" in errors
    (tmp_path / "study/data/counts.csv").unlink()
    assert "has no counts.csv" in cli("check")[2]


def test_an_index_alone_gets_a_rate_and_no_number(init, cli):
    init(counts=COOT)
    few = ("--json", "--set", "assessment.draws=200")
    for typed in ((), ("--estimate", 1100, "--cv", 0.2)):
        record = json.loads(cli("quota", *few, *typed)[1])
        (one,) = record["advice"]
        assert one["quota"] is None and 0 < one["harvest_rate"] < 0.3 and "season" not in record


def test_a_quota_adds_up_the_hunted_regions(init, cli, tmp_path):
    init(counts=LONG.rename(columns={"count": "estimate"}))
    file, few = tmp_path / "s.csv", ("--json", "--set", "assessment.draws=200")
    file.write_text("species,region,estimate,se\nCoot,North,1000,300\nCoot,South,4000,400\n")
    (one,) = json.loads(cli("quota", *few, "--surveys", file)[1])["advice"]
    assert (one["estimate"], one["cv"]) == (5000, pytest.approx(0.1))
    file.write_text("species,region,estimate,se\nCoot,North,1000,300\n")
    assert "no row for South" in cli("quota", "--surveys", file)[2]


def test_each_line_of_the_settings_file_works_once_its_mark_is_removed(init, tmp_path):
    init(counts=LONG)
    path = tmp_path / "study/data/parameters.toml"
    text = path.read_text(encoding="utf-8")
    offered = [
        line
        for line in text.split("\n# A species")[0].splitlines()
        if line.startswith("# ") and " = " in line
    ]
    assert len(offered) > 8 and len(text.splitlines()) < 45
    for line in (line for line in offered if "survival" not in line and "breeding" not in line):
        path.write_text(text.replace(line, line[2:]), encoding="utf-8")
        read = [{key[-1]: value} for key, value, *_ in described(load_study().settings)]
        assert tomllib.loads(line[2:]) in read


def test_every_setting_has_a_meaning():
    assert all(meaning for *_, meaning in described(OwnSettings()))
