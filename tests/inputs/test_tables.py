import io
import zipfile
from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from openpyxl import Workbook, load_workbook

from wildharvest import load_study
from wildharvest.core.files import csv_bytes, read_csv
from wildharvest.errors import InputError
from wildharvest.inputs import files
from wildharvest.inputs.schema import Column, Schema
from wildharvest.inputs.tables import find_table, read_table
from wildharvest.study.models import SCHEMAS, load_names

DATA = Path(__file__).parents[2] / "data"
SETTINGS = load_study(DATA.parent).settings
NAMES = load_names(DATA / "names.csv", SETTINGS)
COUNTS, SPEI, SURVEYS = (SCHEMAS[s] for s in ("eaws_counts", "spei_monthly", "abundance_surveys"))

HEADER = "year,subregion,species,count\n"
CLEAN = HEADER + (
    "2020,VIC,Black Duck,1225\n2020,VIC,Wood Duck,0\n2021,VIC,Black Duck,\n2021,VIC,Wood Duck,37\n"
)
SEMICOLONS = CLEAN.replace(",", ";")
WIDE = "year,subregion,Black Duck,Wood Duck\n2020,VIC,1225,0\n2021,VIC,,37\n"
EXPECTED = pd.DataFrame(
    {
        "year": [2020, 2020, 2021, 2021],
        "subregion": "VIC",
        "species": ["Black Duck", "Wood Duck"] * 2,
        "count": [1225, 0, np.nan, 37],
    }
)


@pytest.fixture
def read(tmp_path):
    def read(content, schema=COUNTS):
        path = tmp_path / "table.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(path, schema, NAMES)

    return read


@pytest.fixture
def refusal(read, tmp_path):
    def refusal(content, schema=COUNTS):
        with pytest.raises(InputError) as caught:
            read(content, schema)
        assert all(p.startswith(str(tmp_path)) and "\n" not in p for p in caught.value.problems)
        return str(caught.value)

    return refusal


def xlsx(**sheets):
    book = Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def counts_sheet(first_count=1225):
    rows = [line.split(",") for line in CLEAN.splitlines()]
    rows = [[int(cell) if cell.isdigit() else cell or None for cell in row] for row in rows]
    rows[1][3] = first_count
    return rows


def merged(rows, *ranges):
    book = load_workbook(io.BytesIO(xlsx(table=rows)))
    for cells in ranges:
        book.active.merge_cells(cells)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def edit_xml(data, old, new):
    edited = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as source, zipfile.ZipFile(edited, "w") as target:
        assert any(old in source.read(name) for name in source.namelist())
        for name in source.namelist():
            target.writestr(name, source.read(name).replace(old, new))
    return edited.getvalue()


def formula_with_result(cell_xml):
    data = xlsx(counts=counts_sheet(987654))
    return edit_xml(data, b'<c r="D2" t="n"><v>987654</v></c>', cell_xml)


def one_column(kind, **options):
    return Schema("Test", (Column("id", "integer"), Column("value", kind, **options)))


SAME_AS_CLEAN = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "cp1252": ("Comptage aérien\n" + CLEAN.replace("Black ", "Black\xa0")).encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "tabs and thousands": CLEAN.replace(",", "\t").replace("1225", "1,225"),
    "separator hint": "sep=;\n" + SEMICOLONS,
    "quoted thousands": CLEAN.replace("1225", '"1,225"'),
    "spaced thousands": CLEAN.replace("1225", "1\u202f225"),
    "dotted thousands": SEMICOLONS.replace("1225", "1.225"),
    "decimal commas": SEMICOLONS.replace("1225", "1.225,0"),
    "titles": "Counts; by year, with gaps\nyear\n\n" + CLEAN,
    "footnotes": CLEAN + "\nSource: aerial survey,,,\n* provisional\n",
    "comment": CLEAN.replace("2021,VIC,B", "# new observer\n2021,VIC,B"),
    "empty rows and columns": "".join(f",{line},,\n,,,\n" for line in CLEAN.splitlines()),
    "trailing separators": HEADER + CLEAN.removeprefix(HEADER).replace("\n", ",\n"),
    "remarks on some rows": CLEAN.replace("count", "count,notes").replace("37", '37,"wet,\ncold"'),
    "case and spaces": CLEAN.upper().replace(",", " , ").replace("K D", "K  D"),
    "synonyms": CLEAN.replace("VIC", "Victoria").replace("Wood", "Maned").replace("subr", "R"),
    "total": CLEAN + "Total,,,1262\nSource: survey\n",
    "short total": CLEAN + "Grand total:,1262\n",
    "subtotals": CLEAN.replace("2021,VIC,B", "2020 Total,,,1225\n2021,VIC,B"),
    "total of species": CLEAN + "2020,VIC,Total,1225\n,,Total ducks,1262\n",
    "stray characters": CLEAN.replace("k Duck", "k\xa0Duck_x000D_").replace(
        "VIC", "V\u200bIC\u200d"
    ),
    "stray return": xlsx(t=[[*row[:2], f"{row[2]}_x000D_\n", row[3]] for row in counts_sheet()]),
    "merged cells": merged(
        [["Counts"], *counts_sheet(), ["Draft"]], "A1:D1", "A3:A4", "B3:B6", "A7:D8"
    ),
    "end-of-file mark": CLEAN + "\x1a",
    "NA": CLEAN.replace("Duck,\n", "Duck,NA\n"),
    "joined files": CLEAN.replace("2021,VIC,B", "\ufeff" + HEADER + "2021,VIC,B"),
    "species as columns": WIDE,
    "wide with extras": (
        "year,subregion,BDU,sites,Wood.Duck,Total ducks\n2021,VIC,,9,37,37\n2020,VIC,1225,8,0,1\n"
    ),
    "years as columns": "species,subregion,2021,2020\nWDU,VIC,37,0\nBDU,VIC,,1225\n",
    "workbook": xlsx(about=[["Counts by year"]], counts=[["Title"], [], *counts_sheet()]),
    "workbook with text": xlsx(counts=counts_sheet(" 1,225")),
    "workbook with a wrong size": edit_xml(xlsx(counts=counts_sheet()), b"A1:D5", b"A1:D2"),
    "stored formula": formula_with_result(b'<c r="D2"><f>1200+25</f><v>1225</v></c>'),
}


@pytest.mark.parametrize("form", SAME_AS_CLEAN)
def test_saved_forms_give_the_clean_table(read, form):
    pd.testing.assert_frame_equal(read(SAME_AS_CLEAN[form]).reset_index(drop=True), EXPECTED)


def with_count(text):
    return CLEAN.replace("1225", text)


REFUSED = {
    "negative": (with_count("−3"), 'row 2, column "count": "−3" is negative'),
    "fraction": (with_count("2.5"), "not a whole number"),
    "dash": (with_count("-"), "not a number"),
    "bound": (with_count(">1000"), "not a number"),
    "python literal": (with_count("1_000"), "not a number"),
    "infinite": (with_count("1e999"), "too large"),
    "fill": (with_count("-999"), "code for a missing value"),
    "error": (with_count("#N/A"), "spreadsheet error"),
    "two or two thousand": (with_count("2.000"), "could mean 2000 or 2."),
    "comma in semicolons": (SEMICOLONS.replace("1225", "1,225"), "could mean 1225 or 1.225"),
    "lone dotted number": (SEMICOLONS.replace("37", "1.234"), "could mean 1234 or 1.234"),
    "split number": (with_count("1,225"), "row 2: seems to have a number split"),
    "split into remarks": (with_count("1,225,").replace("count", "count,notes"), "split"),
    "split into no heading": (CLEAN.replace("\n", ",\n").replace("1225,", "1,225"), "split"),
    "long row": (with_count("1225,x"), "row 2: has more cells"),
    "cut short": (CLEAN + "2022,VIC,Wood Duck", "row 6: has fewer cells"),
    "other separator": (CLEAN + "VIC;2022;Wood Duck;5", "row 6: has fewer cells"),
    "open quote": (CLEAN.replace("count", "count,notes").replace("1225", '1225,"a'), "row 2: one"),
    "two-digit year": (CLEAN.replace("2021", "21"), 'rows 4, 5, column "year": "21" is not a year'),
    "blank key": (CLEAN.replace("2020,VIC,W", ",VIC,W"), 'row 3, column "year": the value is miss'),
    "unknown species": (CLEAN.replace("Wood", "Wod"), 'the nearest is "Wood Duck"'),
    "nothing like a species": (CLEAN.replace("Wood Duck", "42"), "not a known species. Correct"),
    "duplicate": (CLEAN + "2020,victoria,BDU,1225\n", "row 6: repeats row 2"),
    "total of nothing": (CLEAN + "2022,Total,BDU,5\n", "row 6: is a summary row"),
    "year only as a total": (CLEAN + "2022 total,VIC,BDU,5\n", "row 6: is a summary row"),
    "merged count": (merged(counts_sheet(), "D2:D3"), 'row 3, column "count": is merged'),
    "unstored last row": (xlsx(t=[*counts_sheet(), ["=A5+1", "=B5"]]), "no stored result"),
    "header sorted down": ("2019,VIC,Wood Duck,4\n" + CLEAN, "row 1: looks like data"),
    "doubled heading": (CLEAN.replace("count", "count,Count "), 'both stand for "count"'),
    "misspelt heading": (CLEAN.replace("count", "cuont"), 'Rename "cuont"'),
    "heading with units": (CLEAN.replace("count", "count (1000s)"), 'no column is headed "count"'),
    "no header": (CLEAN.removeprefix(HEADER), "has no header"),
    "no rows": (HEADER, "has no rows"),
    "empty": ("", "is empty"),
    "misspelt wide": (WIDE.replace("Wood Duck", "WoodDuk"), '"WoodDuk" is not a known species'),
    "unknown wide": (WIDE.replace("Wood", "Musk"), '"Musk Duck" is not a known species'),
    "unheaded wide": (WIDE.replace("Wood Duck", ""), "column 4 holds numbers"),
    "doubled wide": (WIDE.replace("Wood Duck", "BDU"), "both stand for"),
    "duplicate wide row": (WIDE + "2020,VIC,1,2\n", "row 4: repeats row 2"),
    "marked year": ("species,subregion,2020,2021*\nBDU,VIC,1,2\n", '"2021*" is not a known year'),
    "binary": (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\x81", "is not text"),
    "old workbook": (b"\xd0\xcf\x11\xe0" + bytes(100), "old .xls"),
    "damaged workbook": (xlsx(counts=counts_sheet())[:900], "is damaged"),
    "two sheets": (xlsx(old=counts_sheet(), new=counts_sheet(1)), '"old", "new"'),
    "unstored formula": (xlsx(counts=counts_sheet("=1+1")), "no stored result"),
    "placeholder result": (formula_with_result(b'<c r="D2"><f>1+1</f><v>0</v></c>'), "no stored"),
    "error cell": (xlsx(counts=counts_sheet("#DIV/0!")), "spreadsheet error"),
    "date cell": (xlsx(counts=counts_sheet(datetime(2020, 3, 1))), "is a date"),
    "boolean cell": (xlsx(counts=counts_sheet(True)), '"TRUE" is not a number'),
}


@pytest.mark.parametrize("fault", REFUSED)
def test_faults_are_refused_by_name(refusal, fault):
    content, message = REFUSED[fault]
    assert message in refusal(content)


def test_all_problems_come_at_once(refusal):
    rows = "20,VIC,BDU,1\n2020,Mars,BDU,1\n2020,VIC,BDU,-1\n2020,VIC,BDU,2\n2020,NB\n"
    problems = refusal(HEADER + rows).splitlines()
    assert sorted(problem.split("row ")[1][0] for problem in problems) == list("23456")


def test_a_flood_in_one_column_hides_no_other(refusal):
    rows = "".join(f"{year},VIC,BDU,-{year}\n" for year in range(1900, 2000))
    message = refusal(HEADER + rows + "2000,Mars,BDU,1\n")
    assert len(message.splitlines()) == 12
    assert "rows 12, 13, 14 and 87 more" in message and "Mars" in message


def test_index_is_the_row_in_the_file_and_unread_parts_are_listed(read):
    table = read(f"Title\n\n{HEADER[:-1]},observer\n2021,VIC,BDU,1,A\n\n2020,VIC,BDU,2,B\nDraft\n")
    assert table["count"].to_dict() == {6: 2, 4: 1}
    assert table.attrs["ignored"] == ['column "observer"', "the note in row 7"]


@pytest.mark.parametrize(
    "content",
    [
        "year,month,subregion,spei\n2020,7,NB,1.273\n2020,9,NB,-0.5\n",
        "Year;Month;Subregion;SPEI\n2020;July;NB;1,273\n2020;SEPT.;NB;−0,5\n",
        "year\tmonth\tNorthern Basin\n2020\t07\t1,273\n2020\tsep\t-,5\n",
        "year,subregion,Sep,Jul\n2020,NB,'-5e-1,+1.273\n",
    ],
)
def test_spei_forms(read, content):
    assert read(content, SPEI).to_numpy().tolist() == [
        [2020, 7, "NB", 1.273, ""],
        [2020, 9, "NB", -0.5, ""],
    ]


@pytest.mark.parametrize("fill", ["-999", "-99.9", "1e30", "9.96921e+36"])
def test_spei_fill_values_are_refused(refusal, fill):
    assert "missing value" in refusal(f"year,month,subregion,spei\n2020,7,NB,{fill}\n", SPEI)


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("id;value\n1;1,234\n2;0,5", 1.234),
        ("id;value\n1;1,234\n2;0.5", 1234),
        ("id;value\n1;1.234\n2;0,5", 1234),
        ("id;value\n1;1.234\n2;0.5", 1.234),
        ("id;value\n1;1.234\n2;1.000.000", 1234),
        ("id\tvalue\n1\t1.234", 1.234),
    ],
)
def test_other_numbers_settle_the_decimal_mark(read, content, expected):
    assert read(content, one_column("number"))["value"].iloc[0] == expected


@pytest.mark.parametrize("rows", ["1;1,234", "1;1.234", "1;1,5\n2;2.5", "1;12,34,5"])
def test_unsettled_decimal_marks_are_refused(refusal, rows):
    assert 'column "value"' in refusal("id;value\n" + rows, one_column("number"))


def test_surveys_tidy_their_labels_and_fill_optional_columns(read, refusal):
    header = "region,year,species,eaws_count,coverage,estimate"
    rows = "\nvic,2022,BDU,3,15.2%,9\nNSW Riverina,2022,BDU,3,0.1,9\nnsw  riverina,2021,BDU,3,0.1,9"
    table = read(header + rows, SURVEYS)
    assert table["region"].tolist() == ["NSW Riverina", "NSW Riverina", "Victoria"]
    assert table["coverage"].tolist() == [0.1, 0.1, 0.152]
    assert table["lower"].isna().all() and set(table["method"]) == {""}
    assert "add a % sign" in refusal(header + rows.replace("%", ""), SURVEYS)
    assert "summary row" in refusal(header + rows.replace("vic,2022", "Total,2020"), SURVEYS)
    total = read(header + rows.replace("vic", "Total"), SURVEYS)
    assert total.attrs["ignored"] == ["the total in row 2"]
    assert 'nearly "lower"' in refusal(header + ",lowr" + rows, SURVEYS)


def test_a_year_with_only_its_total_is_not_dropped(read, refusal):
    months = "year,month,subregion,spei\n2020,7,NB,1\n2020,Mean,NB,1\n"
    assert read(months, SPEI).attrs["ignored"] == ["the total in row 3"]
    assert "row 4: is a summary row" in refusal(months + "2021,Mean,NB,2\n", SPEI)


def test_a_column_with_thousands_throughout(read, refusal):
    schema = one_column("integer")
    table = read(xlsx(table=[["id", "value"], [1, "998,700"], [2, "2,000"]]), schema)
    assert table["value"].tolist() == [998_700, 2000]
    assert "could mean 2000 or 2." in refusal("id;value\n1;12.000\n2;2.000", schema)


def test_an_estimate_is_not_taken_for_a_decimal_without_cause(read, refusal):
    start = "region;year;species;eaws_count;coverage;estimate\nVIC;2022;BDU;3;0,152;"
    assert read(start + "464.800", SURVEYS)["estimate"].item() == 464_800
    assert read(start + "464812,5", SURVEYS)["estimate"].item() == 464_812.5
    assert "could mean 464800 or 464.8" in refusal(start + "464,800", SURVEYS)


@pytest.mark.parametrize(
    "text", ["=1+1", "<b>$x_1$</b>", 'O\'Neil "A"', "'tis", "007", "Lac-Mégantic"]
)
def test_text_stays_text(read, text):
    quoted = text.replace('"', '""')
    assert read(f'id,value\n1,"{quoted}"', one_column("text"))["value"].item() == text


def test_a_formula_guard_is_taken_off(read):
    assert read("id,value\n1,'=x\n2,'@y", one_column("text"))["value"].tolist() == ["=x", "@y"]


@pytest.mark.parametrize(
    "rows",
    ["1,2024-10-03", "1,3 Oct 2024", "1,3/10/2024\n2,31/10/2024", "1,10/3/2024\n2,10/31/2024"],
)
def test_dates(read, rows):
    assert read("id,value\n" + rows, one_column("date"))["value"].iloc[0] == datetime(2024, 10, 3)


@pytest.mark.parametrize("date", ["3/10/2024", "31/10/24", "2023-02-29", "45568"])
def test_doubtful_dates_are_refused(refusal, date):
    assert "Write it as 2024-10-31" in refusal(f"id,value\n1,{date}", one_column("date"))


def test_choices_and_a_table_without_a_key(read, refusal):
    schema = one_column("choice", choices=("male", "female"))
    table = read("id,value\n2,MALE\n1,Female\n2,male", schema)
    assert table["value"].tolist() == ["male", "female", "male"]
    assert "one of: male, female" in refusal("id,value\n1,m", schema)


@pytest.mark.parametrize(
    ("module", "limit", "value", "content"),
    [
        (files, "MAX_FILE_MB", 1e-5, CLEAN),
        (files, "MAX_ROWS", 3, CLEAN),
        (files, "MAX_ROWS", 3, SAME_AS_CLEAN["workbook"]),
        (files, "MAX_UNPACKED_MB", 1e-3, SAME_AS_CLEAN["workbook"]),
    ],
    ids=["bytes", "rows", "workbook rows", "unpacked bytes"],
)
def test_limits(refusal, monkeypatch, module, limit, value, content):
    monkeypatch.setattr(module, limit, value)
    assert "the limit" in refusal(content)


@pytest.mark.parametrize("form", ["titles", "footnotes", "workbook"])
def test_exactly_the_most_rows_are_read(read, monkeypatch, form):
    monkeypatch.setattr(files, "MAX_ROWS", 4)
    assert len(read(SAME_AS_CLEAN[form])) == 4


def named(name, rows):
    return "id;value\r\n" + "".join(f"{1000 + 37 * row};{name}\r\n" for row in range(rows))


@pytest.mark.parametrize("rows", [1, 3, 40])
def test_short_western_files_are_read_whole(read, rows):
    names = "Rådyr Älg Brière Forêt Jabalí Þingey Mývatn Nærøy São Côte-d’Or Año Œuf Forlì m³ £ °C"
    for name in names.split():
        for encoding in ("cp1252", "utf-8"):
            table = read(named(name, rows).rstrip().encode(encoding), one_column("text"))
            assert set(table["value"]) == {name}


@pytest.mark.parametrize("rows", [1, 3, 40])
@pytest.mark.parametrize(
    ("page", "names"),
    [("cp1250", "Łoś Żubr Zając Daněk Třeboň Kočevje Łódź"), ("cp1251", "Север Юг Лось Київ")],
)
def test_other_code_pages_are_refused_with_the_right_name(refusal, page, names, rows):
    for name in names.split():
        message = refusal(named(name, rows).encode(page), one_column("text"))
        assert "line 2" in message and f'"{name}"' in message and "CSV UTF-8" in message


@pytest.mark.parametrize("case", ["herd", "method", "cv"])
def test_merged_cells_read_as_their_filled_twins(case):
    folder = Path(__file__).parents[1] / "cases" / "merged_cells"
    one, twin = (
        files.read_sheets((folder / f"{case}_{form}.xlsx").read_bytes(), "")[0]
        for form in ("merged", "filled")
    )
    assert one.merged and one.rows == twin.rows


def test_our_own_csv_is_marked_for_excel_and_reads_back(read, tmp_path):
    table = pd.DataFrame({"id": [1, 2], "value": ["Łoś", "=1+1"]})
    assert (content := csv_bytes(table)).startswith(b"\xef\xbb\xbfid,")
    assert read(content, one_column("text")).to_dict("list") == table.to_dict("list")
    assert read_csv(tmp_path / "table.csv").to_dict("list") == table.to_dict("list")


@pytest.mark.parametrize("stem", [stem for stem, schema in SCHEMAS.items() if not schema.optional])
def test_shipped_tables_agree_with_pandas(stem):
    path, schema = DATA / f"{stem}.csv", SCHEMAS[stem]
    table = read_table(path, schema, NAMES).sort_index().reset_index(drop=True)
    blanks = {column.name: [""] for column in schema.columns if column.is_numeric}
    expected = pd.read_csv(path, keep_default_na=False, na_values=blanks)
    absent = [c.name for c in schema.columns if c.optional and c.name not in expected]
    pd.testing.assert_frame_equal(
        table.drop(columns=absent), expected, check_dtype=False, check_like=True
    )


@pytest.mark.parametrize("name", ["EAWS_Counts.XLSX", "eaws counts.tsv", "eaws_counts.csv.txt"])
def test_find_table(tmp_path, name):
    for other in ("~$eaws_counts.xlsx", "eaws_counts.csv.bak", "eaws_counts_old.csv"):
        (tmp_path / other).touch()
    assert find_table(tmp_path, "eaws_counts") is None
    (tmp_path / name).touch()
    assert find_table(tmp_path, "eaws_counts") == tmp_path / name
    (tmp_path / "eaws_counts.csv").touch()
    with pytest.raises(InputError, match="Keep only one"):
        find_table(tmp_path, "eaws_counts")


@pytest.mark.parametrize("ending", ["xls", "ODS"])
def test_unreadable_formats_are_not_passed_over(tmp_path, ending):
    (tmp_path / f"eaws_counts.{ending}").touch()
    with pytest.raises(InputError, match="Save it as"):
        find_table(tmp_path, "eaws_counts")


@pytest.mark.parametrize("name", ["absent.csv", "."])
def test_a_path_that_is_no_file(tmp_path, name):
    with pytest.raises(InputError, match=r"cannot be read|not an ordinary file"):
        read_table(tmp_path / name, COUNTS, NAMES)
