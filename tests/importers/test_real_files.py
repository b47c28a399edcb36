"""Files as they come from their publishers and from other programs."""

import io
import os
import subprocess
import sys
import zipfile

import openpyxl
import pytest

from spei_files import write_spei
from wildharvest import InputError
from wildharvest.importers.spei import import_spei
from wildharvest.inputs.files import decode, read_sheets


def test_speibase_is_known_by_its_reference(tmp_path, study):
    attributes = {"version": "2.10.0", "title": "Global 1-month SPEI, z-values, 0.5 degree"}
    attributes["reference3"] = "A paper on SPEIbase"
    imported = import_spei(write_spei(tmp_path / "spei01.nc", attributes=attributes), study)
    assert set(imported.tables["spei_monthly"]["basis"]) == {"SPEIbase 2.10.0, 1-month"}


@pytest.mark.skipif(os.name == "nt", reason="Windows refuses to open it at all")
def test_a_locked_grid_is_not_called_damaged(tmp_path, study):
    path = write_spei(tmp_path / "spei01.nc")
    hold = "import netCDF4, sys; file = netCDF4.Dataset(sys.argv[1], 'a'); print(); input()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-u", "-c", hold, path], **pipes) as writer:
        writer.stdout.readline()
        with pytest.raises(InputError, match="is locked by another program"):
            import_spei(path, study)
        writer.communicate(b"\n")


def test_a_workbooks_main_part_may_have_any_name():
    book, saved, renamed = openpyxl.Workbook(), io.BytesIO(), io.BytesIO()
    book.active.append(["year", 2001])
    book.save(saved)
    with zipfile.ZipFile(saved) as old, zipfile.ZipFile(renamed, "w") as new:
        for name in old.namelist():
            content = old.read(name).replace(b"workbook.xml", b"book2.xml")
            new.writestr(name.replace("workbook.xml", "book2.xml"), content)
    assert read_sheets(renamed.getvalue(), "a.xlsx")[0].rows == {1: ["year", 2001.0]}


@pytest.mark.parametrize("start", [b"", b"\xef\xbb\xbf"])
@pytest.mark.parametrize("end", [b"\n", b"\r\n", b"\r"])
def test_a_stray_byte_in_utf_8_is_named_by_its_line(start, end):
    lines = [b"population", "Bri\xe8re".encode(), b"Bri\xe8re", b"Bri\xe8re"]
    with pytest.raises(InputError, match=r"a\.csv, line 3: has a byte \(0xE8\)"):
        decode(start + end.join(lines), "a.csv")


def test_windows_text_is_read_even_where_it_looks_like_utf_8():
    text = "Bri\xe8re,\xe9tang,“CAF\xc9”"
    assert decode(text.encode("cp1252"), "a.csv") == text
