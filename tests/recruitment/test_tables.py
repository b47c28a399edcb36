import pandas as pd
import pytest

from html_faults import report_faults
from tiny_study import ROOT, run_command
from wildharvest import InputError, load_study
from wildharvest.recruitment.rates import estimate, gather

DATED = """Population;Date;Male like;Female like
=Lake <b>;31/12/2020;20;130
=Lake <b>;15/01/2021;80;70
=Lake <b>;15/03/2021;999;1
=Lake <b>;20/12/2021;30;120
=Lake <b>;20/01/2022;75;75
"""
SEXED = ["recruitment.sexed_males=600", "recruitment.sexed_females=400"]


def own(folder, overrides=SEXED, **tables):
    for name, text in tables.items():
        (folder / f"{name}.csv").write_text(text)
    study = load_study(ROOT, data=folder, overrides=overrides)
    study.check()
    return study


def test_dated_counts_are_summed_by_winter_and_can_be_beta_binomial(tmp_path):
    breeders = "population,year,breeders\n=Lake <b>,2021,100\n=Lake <b>,2022,150\n"
    study = own(tmp_path, plumage_counts=DATED, plumage_years=breeders)
    dated, settings = study.table("plumage_counts"), study.settings.recruitment
    records = gather(
        study.table("plumage_years"), {}, dated=dated, months=[12, 1], sexed=(600, 400)
    )
    assert records.yearly[["year", "male_like", "female_like"]].to_numpy().tolist() == [
        [2021, 100, 200],
        [2022, 105, 195],
    ]
    narrow, wide = (
        estimate(records, settings.model_copy(update=changes), 1).draws.std(axis=1)
        for changes in ({"beta_binomial": False}, {})
    )
    assert (wide > 2 * narrow).all()


@pytest.mark.parametrize(
    ("overrides", "tables", "words"),
    [
        ([], {"plumage_counts": DATED}, "sex ratio is unknown"),
        (SEXED[:1], {"plumage_counts": DATED}, "600 males and 0 females"),
        (
            SEXED,
            {"plumage_counts": DATED, "plumage_years": "population,year\n=Lake-<b>,2021\n"},
            "spell each population",
        ),
        (
            [*SEXED, "recruitment.months=6,7"],
            {"plumage_counts": DATED},
            "no count by plumage in months",
        ),
        ([*SEXED, "recruitment.months=12,2"], {}, "consecutive months"),
        (SEXED, {"plumage_counts": DATED + "=Lake <b>;20/01/2022;1;1\n"}, "row 7: repeats row 6"),
        (SEXED, {"plumage_years": "population,year,male_like\nA,2020,5\n"}, "row 2: only one"),
        (
            SEXED,
            {
                "plumage_counts": DATED,
                "plumage_years": "population,year,male_like,female_like\n=Lake <b>,2021,5,5\n",
            },
            "row 2: plumage_counts has this winter too",
        ),
        (
            [*SEXED, "recruitment.populations.Pond.unharvested_years=[2020]"],
            {"plumage_counts": DATED},
            "'Pond', which is not in",
        ),
    ],
)
def test_bad_tables_are_refused(tmp_path, overrides, tables, words):
    with pytest.raises(InputError, match=words):
        own(tmp_path, overrides, **tables)


@pytest.mark.slow
def test_the_notebook_runs_on_dated_counts_alone(tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data/plumage_counts.csv").write_text(DATED + "=Lake <b>;06/01/2019;;\n")
    settings = [
        word for text in (*SEXED, "recruitment.beta_binomial=true") for word in ("--set", text)
    ]
    folders = ("--data", tmp_path / "data", "--out", tmp_path)
    ended = run_command(ROOT, "run", "--quick", "--only", "12", *folders, *settings)
    assert ended.returncode == 0, ended.stderr
    assert report_faults(tmp_path / "report") == []
    page = (tmp_path / "report/12_recruitment.html").read_text("utf-8")
    assert "by plumage: =Lake &lt;b&gt; on 2019-01-06." in page and "1 fell outside" in page
    table = pd.read_csv(tmp_path / "report/tables/recruitment.csv")
    assert table[["year", "quantity"]].to_numpy().tolist() == [
        [2021, "immature_share"],
        [2022, "immature_share"],
    ]


@pytest.mark.reference
def test_the_authors_single_counts_sum_to_the_shipped_table(reference, study, tmp_path):
    counts = pd.read_csv(reference / "ruddy/plumage_counts.csv", parse_dates=["date"])
    shipped = study.table("ruddy_duck")
    empty = shipped.assign(male_like=float("nan"), female_like=float("nan"))
    summed = gather(empty, {}, dated=counts, months=[12, 1]).yearly
    columns = ["population", "year", "male_like", "female_like"]
    pd.testing.assert_frame_equal(summed[columns], shipped[columns].reset_index(drop=True))
