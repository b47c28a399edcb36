"""The settings of every release keep their meaning, though a setting now means only its value."""

import json
import re

import pytest

from released import frozen
from tiny_study import snapshot
from wildharvest import InputError, load_study
from wildharvest.inputs.settings import leaves
from wildharvest.study.assessment_inputs import open_hunt
from wildharvest.study.migrations import FORMAT, migrated_text, recorded_settings

KINDS = ("victoria", "own", "herd", "regions")
STUDIES = [(r, kind) for kind in KINDS for r in frozen.releases(frozen.ALL_ARCHIVES[kind])]
OWN_RELEASES = frozen.releases(frozen.ARCHIVES["own"])
# The reference level, the centre of capacity and the limit's share, as release 0.3.0 read them.
MEANT = {
    "victoria": ("median", "mean", 0.2),
    "own": ("highest", "peak", 0.2),
    "herd": ("median", "peak", 0.2),
    "regions": ("median", "mean", 0.1),
}


def meaning(folder, **options):
    settings = load_study(folder, **options).settings.assessment
    return settings.reference, settings.priors.capacity_centre, settings.limit_share


def rewrite(folder, first="", last=""):
    path = folder / "data/parameters.toml"
    path.write_text(f"{first}\n{path.read_text(encoding='utf-8')}\n{last}\n", encoding="utf-8")


@pytest.fixture(params=OWN_RELEASES)
def old(request, tmp_path):
    """Its file ends in the [assessment] section."""
    return frozen.unpack(request.param, "own", tmp_path)


@pytest.mark.parametrize(("release", "kind"), STUDIES)
def test_a_frozen_study_means_what_it_meant_and_is_not_changed(release, kind, tmp_path):
    folder = frozen.unpack(release, kind, tmp_path)
    before = snapshot(folder)
    assert meaning(folder) == MEANT[kind]
    said = [one for one in open_hunt(load_study(folder)).warnings if "before 0.4.0" in one]
    assert len(said) == {"herd": 1, "regions": 2}.get(kind, 0)
    assert snapshot(folder) == before


@pytest.mark.parametrize(
    ("keys", "meant"),
    [
        ("taper_trigger = 0.5", ("median", "peak", 0.2)),
        ("taper_closure = 0.1", ("median", "peak", 0.1)),
        ("taper_closure = 0.1\nlow_level = 0.2", ("median", "peak", 0.2)),
        ("low_level = 0.3\nreference = 'highest'", ("highest", "peak", 0.3)),
        ("priors.capacity_sd = 1.0", ("highest", "mean", 0.2)),
        ("priors.capacity_sd = 1.0\npriors.capacity_centre = 'peak'", ("highest", "peak", 0.2)),
    ],
)
def test_what_an_older_file_implied_is_written_out_until_it_is_renumbered(old, keys, meant):
    rewrite(old, last=keys)
    assert meaning(old) == meant
    assert bool(load_study(old).migration_remarks) == (meant[:2] != MEANT["own"][:2])
    rewrite(old, first=f"format = {FORMAT}")
    assert meaning(old) == ("highest", "peak", meant[2])
    assert load_study(old).migration_remarks == ()


@pytest.mark.parametrize(
    "keys",
    [
        "taper_trigger = 0.5  # mine\n\n# mine too\n[herd]",
        "priors.capacity_sd = 1.0  # mine\nlow_level = 0.3\npriors.noise_sd = 0.5",
        "priors = { capacity_sd = 1.0 }  # mine",
        "low_level = 0.3\n[herd]\n[assessment.priors]\ncapacity_sd = 1.0  # mine",
        "[regions.North]\ninclude = false  # mine\n[species.Teal]\nproposed_takes = [{ hinds = 9 }, 3]",
        "[[species.Teal.proposed_takes]]\nhinds = 9  # mine",
    ],
)
@pytest.mark.parametrize("first", ["", "format = 3"])
def test_the_rewritten_file_has_the_same_meaning_and_comments(old, first, keys):
    rewrite(old, first, keys)
    path, settings = old / "data/parameters.toml", load_study(old).settings
    kept = re.sub("(?m)^strict = .*", "", path.read_text(encoding="utf-8"))  # that key is dropped
    comments = re.findall("#.*", kept)
    path.write_text(text := migrated_text(path), encoding="utf-8")
    assert load_study(old).settings == settings and load_study(old).migration_remarks == ()
    assert re.findall("#.*", text)[1:] == comments and migrated_text(path) is None


def test_an_old_config_keeps_its_meaning_over_the_rewritten_file(old):
    (config := old / "mine.toml").write_text("assessment.taper_trigger = 0.6\n")
    path = old / "data/parameters.toml"
    path.write_text(migrated_text(path), encoding="utf-8")
    assert meaning(old, config=config)[0] == "median"


def test_set_is_never_migrated_and_lies_over_what_was_implied(old):
    keys = ["assessment.taper_trigger=0.6", "assessment.priors.capacity_sd=1.0"]
    assert meaning(old, overrides=keys) == MEANT["own"]
    rewrite(old, last="taper_trigger = 0.6")
    assert meaning(old, overrides=["assessment.reference=highest"]) == MEANT["own"]


@pytest.mark.parametrize(
    ("study_line", "config_line", "reference"),
    [
        ("", "", "median"),
        ("", "format = 4", "highest"),
        ("format = 4", "", "highest"),
        ("format = 4", "format = 3", "median"),
    ],
)
def test_a_config_has_its_own_format_or_else_the_studys(old, study_line, config_line, reference):
    rewrite(old, first=study_line)
    (config := old / "mine.toml").write_text(f"{config_line}\nassessment.taper_trigger = 0.6\n")
    assert meaning(old, config=config)[0] == reference


def test_a_config_implies_nothing_that_the_study_states(old):
    rewrite(old, last="reference = 'highest'")
    (config := old / "mine.toml").write_text("assessment.taper_trigger = 0.6\n")
    assert meaning(old, config=config)[0] == "highest"


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        ({"first": f"format = {FORMAT + 1}"}, "Install a later release"),
        ({"first": "format = '4'"}, "format is '4'. Write format = 4"),
        ({"first": "format = true"}, "format is True"),
        ({"last": "format = 4"}, r"under \[assessment\]. Move it to the file’s first line"),
    ],
)
def test_a_format_that_cannot_be_followed_is_refused(old, lines, words):
    rewrite(old, **lines)
    with pytest.raises(InputError, match=f"parameters.toml: .*{words}"):
        load_study(old)


def test_a_kept_reports_settings_are_migrated_as_its_studys_are(old):
    record = json.loads((old / "reports" / frozen.KEPT_REPORT / "run.json").read_bytes())
    record["settings"]["assessment"]["taper_trigger"] = 0.6
    key = ("assessment", "reference")
    assert dict(leaves(recorded_settings(record, is_own=True)))[key] == "median"
    assert key not in dict(
        leaves(recorded_settings(record | {"settings_format": FORMAT}, is_own=True))
    )


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["herd", "regions"])
def test_the_advice_keeps_its_keys_and_hangs_from_the_same_levels(kind, tmp_path, cli, monkeypatch):
    monkeypatch.delenv("WILDHARVEST_STUDY", raising=False)
    monkeypatch.chdir(frozen.unpack("0.3.0", kind, tmp_path))
    status, output, errors = cli("quota", "--json")
    assert (status, errors) == (0, "")
    was, now = frozen.recorded_advice("0.3.0", kind, "quota"), json.loads(output)
    assert frozen.without_removed(frozen.json_keys(was)) - frozen.json_keys(now) == set()
    for before, after in zip(was["advice"], now["advice"], strict=True):
        for advice in (before, after):
            assert advice["reference_level"] == pytest.approx(advice["usual_level"])
        assert after["limit"] / after["reference_level"] == pytest.approx(
            before["limit"] / before["reference_level"], rel=0.05
        )


@pytest.mark.parametrize("release", frozen.releases(frozen.ALL_ARCHIVES["herd"]))
def test_a_class_that_an_older_file_left_out_of_a_take_still_gets_none(release, tmp_path):
    folder, config = frozen.unpack(release, "herd", tmp_path), tmp_path / "takes.toml"
    takes = "[objective]\nproposed_takes = [{ hinds = 120, calves = 40 }, 300]"
    config.write_text(takes)
    (herd,) = open_hunt(load_study(folder, config=config)).populations.values()
    assert herd.objective.proposed_takes == ((40, 120, 0), 300)
    config.write_text(f"format = {FORMAT}\n{takes}")
    with pytest.raises(InputError, match="how many males"):
        open_hunt(load_study(folder, config=config))
