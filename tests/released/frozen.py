"""The record of each release, and what its commands give. Shared by record.py and the tests."""

import csv
import json
import lzma
import tarfile
from pathlib import Path
from statistics import NormalDist

HERE = Path(__file__).resolve().parent
ARCHIVES = {"victoria": "study.tar.xz", "own": "own_study.tar.xz"}
ALL_ARCHIVES = ARCHIVES | {
    "herd": "herd_study.tar.xz",
    "regions": "regions_study.tar.xz",
    "manual": "manual.tar.xz",
}
KEPT_REPORT = "released"  # its name, in a frozen study of one's own

_FEW = ["--set=simulation.replicates=100", "--set=assessment.draws=200"]
_TEAL = ["--species", "Grey Teal", "--estimate", "349800", "--cv", "0.2"]
_UNITS = ["--distance-unit", "m", "--effort-unit", "km", "--area-unit", "km2"]
# Each is run with --json in a study of this kind, once `write_inputs` has been there.
JSON_COMMANDS = {
    "quota, fitted": ("victoria", ["quota", "--surveys", "surveys.csv", *_FEW]),
    "quota, published": ("victoria", ["quota", *_TEAL, "--basis", "published", *_FEW]),
    "quota, own": ("own", ["quota"]),
    "estimate": ("victoria", ["estimate", "flat.csv", *_UNITS, "--out", "estimates.csv"]),
}
# The options with which `quota` and `forecast` gave the recorded advice of each kind of study.
ADVICE_OPTIONS = {"victoria": [*_TEAL, *_FEW], "own": [], "herd": [], "regions": []}


def releases(holding=ARCHIVES["victoria"]):
    """Those whose record has this file, the oldest first."""
    found = (path.parent.name for path in HERE.glob(f"*/{holding}"))
    return sorted(found, key=lambda version: tuple(map(int, version.split("."))))


def read_record(release, name):
    return json.loads((HERE / release / f"{name}.json").read_bytes())


def frozen_files(release, kind):
    with tarfile.open(HERE / release / ALL_ARCHIVES[kind]) as archive:
        return {one.name: archive.extractfile(one).read() for one in archive if one.isfile()}


def recorded_advice(release, kind, command):
    """What `quota --json` or `forecast --json` printed in that frozen study."""
    return json.loads(lzma.decompress((HERE / release / "advice.json.xz").read_bytes()))[kind][
        command
    ]


def unpack(release, kind, folder):
    """A private copy of a frozen study."""
    for name, content in frozen_files(release, kind).items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
    return folder.resolve()


def given_checksums(checksum):
    """The content of releases.json: what `init` gave each kind of study, less the user's part."""
    record = {}
    for kind, archive in ARCHIVES.items():
        parts = ("notebooks/", "data/") if kind == "victoria" else ("notebooks/",)
        record[kind] = {
            release: {
                name: checksum(name, content)
                for name, content in sorted(frozen_files(release, kind).items())
                if name.startswith(parts) and name != "data/parameters.toml"
            }
            for release in releases(archive)
        }
    return record


def write_inputs(folder):
    """Invented surveys, of two species so that every part of the JSON is filled."""
    rows = ["species,estimate,cv", "Grey Teal,1400000,0.2", "Black Duck,1300000,0.2"]
    (folder / "surveys.csv").write_text("\n".join(rows), encoding="utf-8")
    rows = ["Region.Label,Area,Sample.Label,Effort,distance,size,species"]
    for n in range(120):
        distance = NormalDist(0, 50).inv_cdf(0.5 + (n + 0.5) / 242)
        species = "Deer" if n % 3 else "Goat"
        rows.append(f"Park,400,{n * n % 11},20,{distance:.1f},{1 + n % 4},{species}")
    (folder / "flat.csv").write_text("\n".join(rows), encoding="utf-8")


def json_keys(value, path=""):
    """Every key's path, such as "advice[].quota"."""
    if isinstance(value, list):
        return {key for one in value for key in json_keys(one, f"{path}[]")}
    if not isinstance(value, dict):
        return set()
    inner = {f"{path}.{key}".removeprefix("."): one for key, one in value.items()}
    return set(inner).union(*(json_keys(one, key) for key, one in inner.items()))


def table_columns(report):
    columns = {}
    for path in sorted(report.glob("tables/*.csv")):
        with path.open(encoding="utf-8", newline="") as file:
            columns[path.stem] = next(csv.reader(file))
    return columns
