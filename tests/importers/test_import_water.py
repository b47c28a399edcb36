"""Wetlands' satellite series, on generated files whose answers are known."""

import pandas as pd
import pytest

from tiny_study import ROOT
from wildharvest.cli import main
from wildharvest.importers.water import import_water
from wildharvest.study.opening import load_study


def write(folder, name, percent_of, years=range(2000, 2004)):
    """A wetland of 1,000 pixels, with ten passes in January and one in each other month."""
    lines = ["date,pc_wet,px_wet"]
    for year in years:
        for month in range(1, 13):
            percent = percent_of(year, month)
            for day in range(1, 11 if month == 1 else 2):
                lines.append(f"{year}-{month:02}-{day:02}T00:10:00Z,{percent},{10 * percent}")
            lines.append(f"{year}-{month:02}-20T00:10:00Z,,")
    folder.mkdir(exist_ok=True)
    (folder / f"{name}_v3.csv").write_text("\n".join(lines) + "\n")


@pytest.fixture
def series(tmp_path):
    write(tmp_path / "series", "summer", lambda year, month: 100 * (month <= 3))
    write(tmp_path / "series", "lake", lambda year, month: 50, years=[2000, 2001, 2003])
    write(tmp_path / "series", "filling", lambda year, month: 40 * (year > 2001))
    return tmp_path / "series"


def test_months_count_alike_and_an_unseen_wetland_is_not_dry(series):
    tables = import_water(series).tables
    occurrence = tables["water_occurrence"].set_index("wetland")["water_occurrence_pct"]
    assert occurrence.to_dict() == {"filling": 50, "lake": 100, "summer": 25}
    # 0.09 ha a pixel: 22.5 + 45, and 36 more from 2002. Under half of 2002's usual area was seen.
    assert dict(tables["wet_area"].to_numpy()) == {2000: 67.5, 2001: 67.5, 2003: 103.5}
    write(series, "sea", lambda year, month: 100)
    assert dict(import_water(series).tables["wet_area"].to_numpy())[2002] == 103.5 + 90


def test_a_year_can_end_with_the_survey(series):
    (series / "lake_v3.csv").unlink()
    area = dict(import_water(series, year_ends=6).tables["wet_area"].to_numpy())
    assert area == {2001: 22.5, 2002: 22.5 + 18, 2003: 22.5 + 36}


def test_a_file_resaved_with_semicolons_reads_the_same(series):
    before, path = import_water(series).tables, series / "summer_v3.csv"
    path.write_text(path.read_text().replace(",", ";"), encoding="utf-8-sig")
    for name, table in import_water(series).tables.items():
        pd.testing.assert_frame_equal(table, before[name])


@pytest.mark.parametrize(
    "row", ["2001-01-01,140,3", "2001-01-01,wet,3", "3/4/2001,1,3", "2001-01-01,1,-3", ",1,3"]
)
def test_a_fault_names_its_file_and_row(series, tmp_path, capsys, row):
    (series / "bad.csv").write_text(f"date,pc_wet,px_wet\n2000-01-01,1,1\n{row}\n2002-01-01,1,1\n")
    assert main(["import-water", str(series), "--data", str(tmp_path / "data")]) == 2
    assert "bad.csv, row 3" in capsys.readouterr().err


def test_the_tables_serve_the_survey_design_and_the_assessment(series, tmp_path):
    listed = tmp_path / "list.csv"
    listed.write_text("wetland,easting_km,northing_km,area_ha\nlake,1,2,90\nsummer_v3,3,4,90\n")
    assert (
        main(
            [
                "import-water",
                str(series),
                "--data",
                str(tmp_path / "data"),
                "--wetlands",
                str(listed),
            ]
        )
        == 0
    )
    assert list(pd.read_csv(tmp_path / "data/wetlands.csv")["water_occurrence_pct"]) == [100, 25]

    write(tmp_path / "long", "lake", lambda year, month: year - 1990, range(1995, 2015))
    assert main(["import-water", str(tmp_path / "long"), "--data", str(tmp_path / "water")]) == 0
    counts = tmp_path / "counts.csv"
    pd.DataFrame({"year": range(1995, 2015), "count": range(50, 70)}).to_csv(counts, index=False)
    options = ["--counts", str(counts), "--drivers", str(tmp_path / "water/wet_area.csv")]
    assert main(["init", str(tmp_path / "own"), *options, "--growth-rate", "0.3"]) == 0
    assert load_study(tmp_path / "own").table("drivers")["value"].iloc[0] == 4.5


def test_a_cloudy_year_is_filled_by_calendar_month_or_left_out(tmp_path):
    def clouded(clear):
        write(tmp_path, "lake", lambda year, month: 100 * (month > 6), range(2010, 2013))
        lines = (tmp_path / "lake_v3.csv").read_text().splitlines()
        kept = (line for line in lines if line[:4] != "2011" or int(line[5:7]) in clear)
        (tmp_path / "lake_v3.csv").write_text("\n".join(kept))
        found = import_water(tmp_path)
        return dict(found.tables["wet_area"].to_numpy()), " ".join(found.facts)

    area, said = clouded([2])
    assert area == {2010: 45, 2012: 45} and "less than half seen: 2011" in said
    area, said = clouded([7, 8, 9, 10])
    assert area == {2010: 45, 2011: 45, 2012: 45} and "at most 33%" in said


@pytest.mark.parametrize("separator", ",;")
def test_the_older_headings_read_the_same(series, separator):
    before, path = import_water(series).tables, series / "summer_v3.csv"
    old = "Observation Date,Wet pixel percentage,Wet pixel count (n = 1000)"
    path.write_text(path.read_text().replace("date,pc_wet,px_wet", old).replace(",", separator))
    for name, table in import_water(series).tables.items():
        pd.testing.assert_frame_equal(table, before[name])


@pytest.mark.parametrize(
    ("name", "side", "hectares"),
    [("lake_v1", None, 100), ("lake", None, 100), ("lake_v2", None, 144), ("lake_v1", 10, 16)],
)
def test_a_pixels_size_follows_the_files_version(tmp_path, name, side, hectares):
    old = ROOT / "tests/cases/old_satellite_file/r3dp84s8n_v1.csv"
    (tmp_path / f"{name}.csv").write_bytes(old.read_bytes())
    assert set(import_water(tmp_path, pixel_metres=side).tables["wet_area"]["wet_area_ha"]) == {
        hectares
    }
