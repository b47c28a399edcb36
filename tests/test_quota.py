import json
import shutil

import pandas as pd
import pytest

from tiny_study import ROOT
from wildharvest.core.words import about
from wildharvest.results import fits

FEW = ("--set", "simulation.replicates=100", "--set", "assessment.draws=200")
TEAL = ("--species", "Grey Teal", "--estimate", "349800")
SURVEYS = ROOT / "data/abundance_surveys.csv"
PUBLISHED = ("--basis", "published")


@pytest.fixture(scope="module")
def folder(tmp_path_factory, quick_report):
    """A study whose report holds the fits of a quick run."""
    folder = tmp_path_factory.mktemp("quota")
    shutil.copytree(ROOT / "data", folder / "data")
    shutil.copytree(quick_report / "tables", folder / "report/tables")
    shutil.copy(quick_report / "run.json", folder / "report")
    return folder


@pytest.fixture(autouse=True)
def _in_the_study(folder, monkeypatch):
    monkeypatch.setenv("WILDHARVEST_STUDY", str(folder))


def advice(cli, *arguments):
    status, output, errors = cli("quota", *FEW, "--json", *arguments)
    assert (status, errors) == (0, "")
    return json.loads(output)


def test_the_published_basis_is_chapter_9s_safe_rate_times_the_estimate(cli, quick_report):
    typed = ("--species", "gray teal", "--estimate", "349,800", "--cv", "20%")
    record = advice(cli, *typed, *PUBLISHED)
    safe = pd.read_csv(quick_report / "tables/safe_rates.csv")
    row = safe.query("species == 'Grey Teal' and reference == 'unharvested' and survey_cv == 0.2")
    (one,) = record["advice"]
    assert one["harvest_rate"] == row["harvest_rate"].item()
    assert one["with_uncertain_parameters"]["harvest_rate"] == row["uncertain_harvest_rate"].item()
    assert one["quota"] == round(349_800 * one["harvest_rate"])
    assert one["crippling_loss"] == round(0.23 * one["quota"])
    assert one["risk"] <= 0.05
    assert "from a model" in record["notice"]

    fitted = advice(cli, *typed)
    (item,) = fitted["advice"]
    assert set(record) <= set(fitted) and set(one) - set(item) == {"with_uncertain_parameters"}
    assert item["published_model"].pop("risk_under_fitted_model") > 0.25
    assert item["published_model"] == one


def test_the_quota_is_chapter_16s_rate_times_the_estimate(cli, quick_report):
    record = advice(cli, *TEAL, "--se", "69960")
    (one,) = record["advice"]
    rates = pd.read_csv(quick_report / "tables/recommended_rates.csv")
    row = rates.query("species == 'Grey Teal' and survey_cv == 0.2").iloc[0]
    assert (one["cv"], one["harvest_rate"], one["risk"]) == (0.2, row["harvest_rate"], row["risk"])
    assert one["quota"] == int(349_800 * one["harvest_rate"] + 1e-6)
    assert one["total_kill"] == one["quota"] + round(0.23 * one["quota"])
    assert record["warnings"] == [] and "season" not in record


def test_the_season_is_chapter_17s(cli, quick_report):
    record = advice(cli, "--surveys", SURVEYS)
    season, built = record["season"], pd.read_csv(quick_report / "tables/season_total.csv")
    assert season["total_quota"] == built["total_quota"].item() > 0
    assert season["limiting_species"] == built["limiting_species"].item()
    for one in record["advice"]:
        assert 0 < season["expected_take"][one["species"]] <= one["quota"]
    options = pd.read_csv(quick_report / "tables/take_by_regulation.csv")
    for column in ("daily_bag", "season_days", "median_take", "chance_over_quota"):
        assert [one[column] for one in season["options"]] == pytest.approx(list(options[column]))
    assert record["warnings"] == []


def test_the_2023_season_has_the_shares_that_the_data_give(quick_report):
    real = pd.read_csv(quick_report / "tables/real_seasons.csv").set_index(["season", "species"])
    shares = real.loc[2023, "share_taken"][["Black Duck", "Grey Teal", "Wood Duck"]]
    assert list(shares.round(2)) == [0.31, 0.27, 0.07]
    assert list(real.query("is_surveyed and is_take_reported").index.unique("season")) == [2023]


@pytest.mark.parametrize(("estimate", "side"), [(500, "below"), (34_980_000, "above")])
def test_an_estimate_far_outside_the_fit_is_warned_of_first(cli, estimate, side):
    typed = (*TEAL[:3], estimate, "--cv", "0.2")
    _, text, _ = cli("quota", *FEW, *typed)
    assert text.split("\n\n")[1].startswith("WARNING") and f"far {side}" in text
    assert (advice(cli, *typed)["advice"][0]["quota"] == 0) == (side == "below")


def test_text_gives_the_same_numbers_and_the_assumptions(cli):
    limits = (*TEAL, "--lower", "271000", "--upper", "444000")
    for basis in ((), PUBLISHED):
        (one,) = advice(cli, *limits, *basis)["advice"]
        _, text, _ = cli("quota", *FEW, *limits, *basis)
        assert one["cv"] == pytest.approx(0.1265, abs=1e-4)
        shown = about(one["quota"], one.get("quota_mc_error", 0))
        for words in (shown, "Crippling loss", "from a model", "proxy"):
            assert words in text
        assert "WARNING" not in text
    assert "below the model's capacity" in text


@pytest.mark.parametrize("basis", [(), PUBLISHED])
def test_a_floor_that_a_closed_season_fails_gives_no_quota(cli, basis):
    strict = (*TEAL, "--cv", "0.2", "--floor", "capacity", "--set", "harvest.threshold=0.9", *basis)
    (one,) = advice(cli, *strict)["advice"]
    assert (one["quota"], one["harvest_rate"], one["closed_season_fails"]) == (0, None, True)
    assert "more than the tolerated risk" in cli("quota", *FEW, *strict)[1]


def test_the_year_and_the_driver_reach_the_advice(cli):
    low = (*TEAL, "--cv", "0.2", "--set", "assessment.low_level=0.8")
    (dry,), (wet,) = (advice(cli, *low, "--driver", z)["advice"] for z in (-3, 3))
    assert (dry["driver"], wet["driver"], dry["year"]) == (-3, 3, 2024)
    assert dry["low_1_closed"] != wet["low_1_closed"]
    past = advice(cli, *low, "--year", 2019)
    assert past["advice"][0]["driver"] < -0.5  # a drought on record
    assert "season that is past" in " ".join(past["warnings"])


def test_a_kept_fit_is_used_only_while_its_inputs_stand(cli, folder, tmp_path, monkeypatch):
    made, real = [], fits.solve
    monkeypatch.setattr(fits, "solve", lambda *a, **k: made.append(1) or real(*a, **k))

    def quota(*options):
        return advice(cli, *TEAL, "--cv", "0.2", *options)["advice"][0]["usual_level"], len(made)

    built, _ = quota()
    assert made == []
    (tmp_path / "harvest_shares.csv").write_text("year,species,share\n2023,Grey Teal,0.6\n")
    changed, count = quota("--data", tmp_path)
    assert count == 1 and changed != built
    assert quota("--data", tmp_path) == (changed, 1)
    (kept,) = folder.glob(".wildharvest/fits/*/assessment_draws.npz")
    kept.write_bytes(kept.read_bytes()[:5000])
    assert quota("--data", tmp_path) == (changed, 2)


def test_a_total_protects_the_species_that_a_survey_missed(cli, tmp_path):
    (tmp_path / "s.csv").write_text("species,estimate,se\nGrey Teal,4e5,4e4\nWood Duck,8e5,8e4\n")
    record = advice(cli, "--surveys", tmp_path / "s.csv")
    assert "no estimate of Black Duck and Chestnut Teal, so" in " ".join(record["warnings"])
    assert [one["species"] for one in record["advice"]] == ["Grey Teal", "Wood Duck"]
    assert record["season"]["limiting_species"] == "Chestnut Teal"
    assert record["season"]["other_game"] < 0.1 * record["season"]["total_quota"]


@pytest.mark.parametrize("region", ["Victoira", "Vctoria", "VCI", "Victorian"])
def test_a_region_that_is_a_near_miss_is_refused(cli, tmp_path, region):
    rows = f"Grey Teal,2022,Victoria,349800,0.13\nGrey Teal,2025,{region},60000,0.13\n"
    (tmp_path / "s.csv").write_text(f"species,year,region,estimate,cv\n{rows}")
    status, output, errors = cli("quota", "--surveys", tmp_path / "s.csv")
    assert (status, output) == (2, "")
    assert f'row 3: the region "{region}" is nearly "Victoria"' in errors


def test_an_older_survey_is_used_only_when_asked_for(cli, tmp_path):
    file = tmp_path / "s.csv"
    file.write_text("species,year,estimate,cv\nGrey Teal,2022,349800,0.1\nWood Duck,2025,8e5,0.1\n")
    status, _, errors = cli("quota", "--surveys", file)
    assert (
        status == 2 and "row 2: the latest survey of Grey Teal is of 2022, and not 2025" in errors
    )
    assert "older survey" in advice(cli, "--surveys", file, "--allow-older")["warnings"][0]
    assert len(advice(cli, "--surveys", file, "--year", 2022)["advice"]) == 1


def test_a_table_gives_each_species_latest_local_survey(cli, tmp_path):
    file = tmp_path / "surveys.csv"
    file.write_text(
        "Species;Year;Region;Estimate;CV\nManed Duck;2024;VIC;900000;0,3\nWood Duck;2025;Victoria;"
        "800000;0,15\nWood Duck;2026;Riverina;5000;0,1\nHardhead;2025;VIC;1000;0,2\n"
    )
    record = advice(cli, "--surveys", file)
    assert [(a["species"], a["estimate"], a["cv"]) for a in record["advice"]] == [
        ("Wood Duck", 800_000, 0.15)
    ]
    assert "Riverina" in record["notes"][0] and "Hardhead" in " ".join(record["notes"])
    assert "The table reaches 2026" in record["warnings"][0]


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("Grey Teal,100,0.2\nGrey Teal,200,0.2", "rows 2, 3"),
        ("Grey Teal,100,", "row 2: has no precision"),
        ("Grey Teal,100,20", "row 2"),
        ("Grey Taal,100,0.2", 'the nearest is "Grey Teal"'),
        ("Hardhead,100,0.2", "no modelled species"),
    ],
)
def test_a_bad_table_is_refused_with_its_row(cli, tmp_path, rows, words):
    (tmp_path / "s.csv").write_text(f"species,estimate,cv\n{rows}\n")
    status, output, errors = cli("quota", "--surveys", tmp_path / "s.csv")
    assert (status, output, words in errors) == (2, "", True), errors


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((), "Give --species"),
        (TEAL, "has no precision"),
        ((*TEAL, "--cv", "20"), "Write 20% as 0.2"),
        ((*TEAL, "--se", "400000"), "above the estimate"),
        ((*TEAL, "--se", "x"), "not a standard error"),
        ((*TEAL, "--se", "4", "--cv", "0.2"), "only one"),
        ((*TEAL, "--cv", "0.2", "--driver", "nan"), "from -5 to 5"),
        ((*TEAL, "--cv", "0.2", "--driver", "1", *PUBLISHED), "no account"),
        ((*TEAL, "--cv", "0.2", "--year", "25"), "--year': 25 is not in the range"),
        ((*TEAL, "--cv", "0.2", "--year", "1900", *FEW), "before its record"),
        ((*TEAL, "--cv", "nan"), "not a share"),
        ((*TEAL, "--lower", "1"), "both lower and upper"),
        ((*TEAL, "--lower", "400000", "--upper", "500000"), "below and above"),
        ((*TEAL, "--lower", "1", "--upper", "9000000"), "imply a CV"),
        ((*TEAL, "--cv", "0.2", "--upper", "9"), "not both"),
        ((*TEAL, "--surveys", ROOT / "data/abundance_surveys.csv"), "takes the place"),
        (("--surveys", "absent.csv"), "absent.csv"),
        (("--species", "Emu", "--estimate", "-5", "--cv", "0.2"), "not modelled"),
        (("--species", "Grey Teal", "--estimate", "349.800", "--cv", "0.2"), "349800 or 349.8"),
        (("--species", "Grey Teal", "--estimate", "inf", "--cv", "0.2"), "like 464800"),
    ],
)
def test_bad_values_get_a_clear_error(cli, arguments, words):
    status, output, errors = cli("quota", *arguments)
    assert (status, output, words in errors) == (2, "", True), errors
