import json
from codecs import BOM_UTF8

from wildharvest.core.files import checksum
from wildharvest.report.compare import Comparison, Report
from wildharvest.study.folders import table_link


def report(folder, **tables):
    for name, content in tables.items():
        (path := folder / table_link(name)).parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
    listed = {name: checksum(folder / table_link(name)) for name in tables}
    record = {"inputs": {}, "settings": {}, "versions": {}, "notebooks": {"01": {"tables": listed}}}
    (folder / "run.json").write_text(json.dumps(record))
    return Report(folder)


def test_a_byte_order_mark_alone_is_no_change(tmp_path):
    content = "species,quota\nŁoś,5\n".encode()
    old = report(tmp_path / "old", same=content, other=content)
    new = report(tmp_path / "new", same=BOM_UTF8 + content, other=BOM_UTF8 + content + b"Dzik,1\n")
    assert Comparison(old, new).tables == ["other"]
    assert new.table("same").equals(old.table("same"))
