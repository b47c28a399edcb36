"""`wildharvest estimate` on simulated surveys with known answers, and on files as people have them."""

import json

import numpy as np
import pandas as pd
import pytest

from wildharvest.cli import data as cli_options
from wildharvest.surveys import flatfile
from wildharvest.surveys.detection import Distances, fit_detection

UNITS = ("--distance-unit", "m", "--effort-unit", "km", "--area-unit", "km2")
PLAIN = ("--key", "half-normal", "--adjustments", "none")


def survey(seed=0, groups_per_km2=40, scale=lambda size: 60, lines=20):
    """20.5 km lines in 400 km², searched to 150 m. Returns the flat file and the true animals."""
    rng = np.random.default_rng(seed)
    line = np.repeat(np.arange(lines), rng.poisson(groups_per_km2 * 20.5 * 0.3, lines))
    distance, size = rng.uniform(0, 150, len(line)), rng.geometric(0.25, len(line))
    is_seen = rng.random(len(line)) < np.exp(-((distance / scale(size)) ** 2) / 2)
    columns = {"Region.Label": "Park", "Area": 400, "Sample.Label": line, "Effort": 20.5}
    return pd.DataFrame(columns | {"distance": distance.round(2), "size": size})[
        is_seen
    ], groups_per_km2 * 4 * 400


@pytest.fixture
def estimate(cli, tmp_path, monkeypatch):
    """The JSON record, or else the error's text."""
    monkeypatch.chdir(tmp_path)

    def run(table, *options, units=UNITS):
        table.to_csv("flat.csv", index=False)
        status, output, errors = cli("estimate", "flat.csv", "--json", *units, *options)
        assert status in (0, 2)
        return errors if status else json.loads(output)

    return run


def is_near(total, truth):
    return abs(np.log(total["estimate"] / truth)) < 3.5 * total["cv"]


def test_a_uniform_key_is_a_strip_count(estimate):
    table, _ = survey()
    record = estimate(table, "--key", "uniform", "--adjustments", "none", "--truncate", 150)
    assert record["total"]["estimate"] == pytest.approx(
        table["size"].sum() / (20 * 20.5 * 0.3) * 400
    )
    assert record["aic"] == pytest.approx(2 * len(table) * np.log(150))
    assert "fits poorly" in record["warnings"][0]


def test_a_blind_strip_is_warned_of_and_then_allowed_for(estimate):
    table, truth = survey()
    blind = table[table["distance"] >= 30]
    ignored, stated = estimate(blind, *PLAIN), estimate(blind, *PLAIN, "--left", 30)
    assert not is_near(ignored["total"], truth) and "near the line" in " ".join(ignored["warnings"])
    assert is_near(stated["total"], truth) and stated["warnings"] == []


def test_group_size_as_a_covariate_removes_its_bias(estimate):
    table, truth = survey(scale=lambda size: 30 * size**0.6)
    plain, by_size = (
        estimate(table, *PLAIN),
        estimate(table, "--covariates", "log(size)", "--key", "half-normal"),
    )
    assert not is_near(plain["total"], truth) and is_near(by_size["total"], truth)
    assert by_size["aic"] < plain["aic"] - 100


def test_units_change_no_result(estimate):
    table, _ = survey(groups_per_km2=3)
    other = table.assign(distance=table["distance"] / 0.3048, Effort=20.5 / 1.852, Area=40_000)
    units = ("--distance-unit", "ft", "--effort-unit", "nmi", "--area-unit", "ha")
    metric, mixed = estimate(table)["total"], estimate(other, units=units)["total"]
    assert mixed["estimate"] == pytest.approx(metric["estimate"], rel=1e-4)
    assert mixed["density"] == pytest.approx(metric["density"] / 100, rel=1e-4)
    assert set(cli_options._LENGTHS.choices) == set(flatfile.METRES) and set(
        cli_options._AREAS.choices
    ) == set(flatfile.KM2)


def test_empty_transects_restarted_labels_and_single_transects_are_read(estimate):
    table, _ = survey(groups_per_km2=3, lines=4)
    whole = estimate(table, *PLAIN)["total"]["estimate"]
    empty = pd.DataFrame(
        {"Region.Label": "Park", "Area": 400, "Sample.Label": list("abcd"), "Effort": 20.5}
    )
    assert estimate(pd.concat([table, empty]), *PLAIN)["total"]["estimate"] == pytest.approx(
        whole / 2
    )
    both = pd.concat([table, table.assign(**{"Region.Label": "Moor"})])
    twice = estimate(both, *PLAIN, "--confirm", "distinct-strata")
    assert twice["total"]["estimate"] == pytest.approx(2 * whole, rel=1e-5)
    alone = estimate(table.assign(**{"Sample.Label": 1, "Effort": 82}).drop(columns="size"), *PLAIN)
    assert alone["total"]["cv"] == pytest.approx(
        np.hypot(len(table) ** -0.5, alone["detection_cv"])
    )
    assert "variance is assumed" in alone["warnings"][0]


def test_an_area_of_zero_gives_a_density_alone(estimate):
    table, _ = survey(groups_per_km2=3)
    record = estimate(table.assign(Area=0), *PLAIN, units=UNITS[:4])
    assert record["total"]["estimate"] is None
    assert record["total"]["density"] == pytest.approx(estimate(table, *PLAIN)["total"]["density"])


def test_classes_are_used_whether_given_as_ends_or_as_middles(estimate):
    table, _ = survey(groups_per_km2=5)
    breaks = np.array([0, 20, 50, 90, 150])
    band = np.searchsorted(breaks[1:-1], table["distance"])
    classed = table.assign(distbegin=breaks[band], distend=breaks[band + 1])
    middles = classed.assign(distance=(classed["distbegin"] + classed["distend"]) / 2)
    aics = [estimate(table, *PLAIN, "--breaks", "0,20,50,90,150")["aic"]]
    aics += [estimate(one, *PLAIN)["aic"] for one in (classed.drop(columns="distance"), middles)]
    assert aics == pytest.approx([aics[0]] * 3)
    assert "cuts through" in estimate(middles, "--truncate", 100)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("key", "series", "orders"), [
    ("half-normal", "cosine", (2, 3, 4)),
    ("hazard-rate", "cosine", (2, 3)),
    ("hazard-rate", "polynomial", (4, 6)),
    ("uniform", "polynomial", (2, 4)),
    ("half-normal", "hermite", (4,)),
])  # fmt: skip
@pytest.mark.slow
def test_a_larger_model_never_fits_worse_and_row_order_does_not_matter(seed, key, series, orders):
    rng = np.random.default_rng(seed)
    values = np.minimum(
        5 * np.round(np.abs(rng.normal(25, 35, 150)) / 5), 100
    )  # heaped, with a hump
    fits = [
        fit_detection(Distances(values, 100), key, orders[:n], series)
        for n in range(len(orders) + 1)
    ]
    assert (np.diff([fit.curve.log_likelihoods(fit.seen).sum() for fit in fits]) >= -1e-9).all()
    assert (np.diff(fits[-1].curve(np.linspace(0, 100, 101))) < 1e-6).all()
    shuffled = fit_detection(Distances(rng.permutation(values), 100), key, orders, series)
    assert shuffled.probability == pytest.approx(fits[-1].probability, rel=1e-9)


def test_the_table_that_it_writes_gets_a_quota(estimate, cli, tmp_path):
    table, _ = survey(groups_per_km2=100, lines=6)
    total = estimate(table, *PLAIN, "--out", "s.csv", "--species", "Grey Teal", "--year", 2025)[
        "total"
    ]
    assert (tmp_path / "flat_detection.png").read_bytes().startswith(b"\x89PNG")
    few = ("--basis", "published", "--set", "simulation.replicates=20", "--json")
    (one,) = json.loads(cli("quota", "--surveys", "s.csv", *few)[1])["advice"]
    assert (one["estimate"], one["cv"]) == (pytest.approx(total["estimate"], abs=0.1), total["cv"])
    assert "exists already" in estimate(table, "--out", "s.csv")
    assert f"{total['estimate']:,.0f}" in cli("estimate", "flat.csv", *UNITS, *PLAIN)[1]


def points(table):
    return table.assign(Effort=2, distance=150 * np.sqrt(np.linspace(0.001, 1, len(table))))


@pytest.mark.parametrize(
    ("change", "options", "words"),
    [
        (points, (), "look like point transects"),
        (lambda t: t.assign(**{"Cue.rate": 1.4}), (), "point transect or a cue count"),
        (lambda t: t.assign(Effort=np.arange(len(t)) + 1), (), 'several values of "Effort"'),
        (
            lambda t: t.assign(distance=t["distance"].mask(t.index == t.index[0])),
            (),
            "row 2: has a group size",
        ),
        (
            lambda t: t.assign(size=t["size"].mask(t.index == t.index[0])),
            (),
            "row 2: the group has no size",
        ),
        (lambda t: t.drop(columns=["distance", "size"]), (), "No row has a distance"),
        (lambda t: t.replace({"Sample.Label": {3: "Total"}}), (), "is a summary row"),
        (lambda t: t.head(5), (), "needs 10 sightings"),
        (lambda t: t, ("--covariates", "sise"), "The nearest is 'size'"),
        (lambda t: t, ("--covariates", "size,size"), "repeat one another"),
        (
            lambda t: t.assign(wind=["1x", *range(1, len(t))]),
            ("--covariates", "wind"),
            'row 2, column "wind"',
        ),
        (lambda t: t, ("--covariates", "size", "--key", "uniform"), "no scale"),
        (lambda t: t, ("--left", 200), "no width"),
        (lambda t: t, ("--adjustments", "sine"), "is not like none"),
        (lambda t: t.assign(Area=0), ("--out", "s.csv"), "needs a number of animals"),
    ],
)
def test_what_cannot_be_analysed_is_refused(estimate, tmp_path, change, options, words):
    assert words in estimate(change(survey(groups_per_km2=5)[0]), *options)
    assert [path.name for path in tmp_path.iterdir()] == ["flat.csv"]


def test_units_are_never_guessed(estimate):
    assert "--effort-unit (such as km), --area-unit" in estimate(
        survey(groups_per_km2=3)[0], units=UNITS[:2]
    )
