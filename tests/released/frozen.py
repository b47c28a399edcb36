"""The record of each release, and what its commands give. Shared by record.py and the tests."""

import csv
import json
import lzma
import tarfile
from functools import cache
from pathlib import Path
from statistics import NormalDist

import tomlkit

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
# Enough work to pass through the code, and too little for the results to mean anything.
LIGHT_FIT = ["assessment.draws=200", "assessment.hindcast_years=1", "simulation.years=10"]
_LIGHT_VICTORIA = [
    "simulation.replicates=40",
    "simulation.burn_in_years=5",
    "rules.survey_cvs=[0.2]",
    "design.replicates=50",
    "design.seasons=10",
    "design.new_sites=40",
    "design.example.wetlands=400",
    *(f"species.{name}.include=false" for name in ("Black Duck", "Chestnut Teal")),
]


def lighten(folder):
    """Edits a study's settings, as its user might, so that it does little work."""
    path = folder / "data/parameters.toml"
    settings = tomlkit.parse(path.read_text(encoding="utf-8")).unwrap()
    for setting in LIGHT_FIT if "study" in settings else LIGHT_FIT + _LIGHT_VICTORIA:
        key, value = setting.split("=")
        *tables, name = key.split(".")
        table = settings
        for part in tables:
            table = table.setdefault(part, {})
        table[name] = json.loads(value)
    path.write_text(tomlkit.dumps(settings), encoding="utf-8")


def releases(holding=ARCHIVES["victoria"]):
    """Those whose record has this file, the oldest first."""
    found = (path.parent.name for path in HERE.glob(f"*/{holding}"))
    return sorted(found, key=lambda version: tuple(map(int, version.split("."))))


def read_record(release, name):
    return json.loads((HERE / release / f"{name}.json").read_bytes())


@cache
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
    """Invented surveys, of all the species and large, so that every part of the JSON is filled."""
    rows = ["species,estimate,cv", "Grey Teal,1400000,0.2", "Black Duck,1300000,0.2"]
    rows += ["Chestnut Teal,600000,0.2", "Wood Duck,1200000,0.2"]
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


def without_removed(keys):
    """Less the keys of the fitted model's advice that the changelog lists as gone."""
    gone = ("advice[].with_uncertain_parameters", "advice[].is_lowered")
    return {key for key in keys if not key.startswith(gone)}


def table_columns(report):
    columns = {}
    for path in sorted(report.glob("tables/*.csv")):
        with path.open(encoding="utf-8-sig", newline="") as file:
            columns[path.stem] = next(csv.reader(file))
    return columns
