"""The published results of R's Distance, mrds and dsm."""

import numpy as np
import pandas as pd
import pytest

from wildharvest.surveys.abundance import Detectability, stratified_abundance
from wildharvest.surveys.detection import Distances, fit_detection
from wildharvest.surveys.surface import fit_surface, smooth
from wildharvest.surveys.visibility import fit_double_observer

pytestmark = pytest.mark.reference


@pytest.fixture(scope="module")
def read(reference):
    return lambda name: pd.read_csv(reference / "distance" / f"{name}.csv")


@pytest.fixture(scope="module")
def check(read):
    published = read("published_results").set_index(["case", "model", "quantity"])["value"]

    def within(case, model, share, **ours):
        assert ours == pytest.approx(
            {k: published[case, model, k] for k in ours}, rel=share, abs=1e-6
        )

    return within


@pytest.fixture(scope="module")
def dolphin_detection(read):
    distances = read("mexdolphins_distdata")["distance"].to_numpy()
    return fit_detection(Distances(distances, distances.max()), "hazard-rate")


def test_dolphin_detection(check, dolphin_detection):
    fit, errors = dolphin_detection, np.sqrt(np.diag(dolphin_detection.covariance))
    check(
        "mexdolphins",
        "hazard-rate, no covariates",
        0.01,
        aic=fit.aic,
        log_scale=np.log(fit.curve.scale),
        log_shape=fit.curve.parameters[1],
        log_scale_se=errors[0],
        log_shape_se=errors[1],
        p=fit.curve.probability,
        p_cv=fit.cv,
        cvm_p=fit.goodness_of_fit(),
    )


def test_binned_minke_abundance(read, check):
    rows = read("minke_binned").rename(
        columns={
            "Region.Label": "stratum",
            "Area": "area",
            "Sample.Label": "transect",
            "Effort": "length",
        }
    )
    seen = rows.dropna(subset="distbegin").assign(size=1)
    middles = (seen["distbegin"] + seen["distend"]).to_numpy() / 2
    fit = fit_detection(Distances(middles, 1.5, np.linspace(0, 1.5, 8)), "hazard-rate")
    table = stratified_abundance(rows.drop_duplicates("transect"), seen, 1.5, Detectability.of(fit))
    south, north, total = (row for _, row in table.iterrows())
    by_stratum = {
        f"{name}_{row['stratum'].lower()}": row[column]
        for row in (south, north)
        for name, column in {
            "n": "sightings",
            "N": "estimate",
            "cv": "cv",
            "er_cv": "encounter_cv",
        }.items()
    }
    check(
        "minke_binned",
        "hazard-rate, 7 equal bins to 1.5",
        0.01,
        scale=fit.curve.scale,
        shape=np.exp(fit.curve.parameters[1]),
        N=total["estimate"],
        cv=total["cv"],
        df=total["freedom"],
        lcl=total["lower"],
        ucl=total["upper"],
        **by_stratum,
    )


@pytest.fixture(scope="module")
def dolphin_segments(read, dolphin_detection):
    segments, curve = read("mexdolphins_segdata"), dolphin_detection.curve
    counts = read("mexdolphins_obsdata").groupby("Sample.Label")["size"].sum()
    return segments.assign(
        count=segments["Sample.Label"].map(counts).fillna(0),
        effective_area=2 * curve.width * segments["Effort"] * curve.probability,
        transect=segments["Transect.Label"],
    )


@pytest.mark.parametrize(
    ("model", "terms"),
    [
        ("s(x,y)", [smooth("x", "y")]),
        ("s(x,y,k=10)+s(depth,k=20)", [smooth("x", "y", size=10), smooth("depth", size=20)]),
    ],
)
def test_dolphin_totals(read, check, dolphin_segments, model, terms):
    surface, cells = (
        fit_surface(dolphin_segments, terms, "quasi-poisson"),
        read("mexdolphins_preddata"),
    )
    explained = surface.summary()["deviance_explained"]
    total = surface.density(cells) @ cells["area"]
    name = f"count~{model} quasipoisson REML"
    check("mexdolphins", name, 0.05, N=total, deviance_explained=explained)
    check("mexdolphins", name, 0.01, scale=surface.solution.scale)


def test_dolphin_tweedie(check, dolphin_segments):
    found = fit_surface(dolphin_segments, [smooth("x", "y")]).summary()
    model = "count~s(x,y) Tweedie REML"
    check("mexdolphins", model, 0.01, tweedie_power=found["power"], scale=found["scale"])
    check(
        "mexdolphins",
        model,
        0.05,
        edf=found["freedom"] - 1,
        deviance_explained=found["deviance_explained"],
    )


def golf_tees(read, covariates):
    rows = read("golftees_detections")
    seen = rows.pivot(index="object", columns="observer", values="detected")
    groups = (
        rows.drop_duplicates("object").set_index("object").assign(first=seen[1], second=seen[2])
    )
    groups["transect"] = read("golftees_obs").set_index("object")["Sample.Label"]
    transects = read("golftees_samples").merge(read("golftees_region"))
    transects.columns = ["transect", "stratum", "length", "area"]
    fit = fit_double_observer(groups, 4, covariates)
    primary = groups[groups["first"] == 1]
    return fit, stratified_abundance(transects, primary, 4, fit.detectability).iloc[-1]


def test_golf_tees_by_distance(read, check):
    fit, total = golf_tees(read, [])
    errors = np.sqrt(np.diag(fit.detectability.covariance))
    check(
        "golftees",
        "trial, full independence, ~distance",
        0.01,
        aic=fit.aic,
        intercept=fit.detectability.parameters[0],
        distance=fit.detectability.parameters[1],
        intercept_se=errors[0],
        distance_se=errors[1],
        p=fit.probability,
        p0=fit.on_the_line,
        N_covered=fit.groups,
        N_individuals=total["estimate"],
        N_individuals_se=total["estimate"] * total["cv"],
    )


def test_the_cv_of_golf_tee_detection_differs_from_r_by_one_term(read, check):
    """R's figure is ours plus a term that is zero unless the two counts of groups differ."""
    fit, _ = golf_tees(read, [])
    rows = read("golftees_detections").query("detected == 1")
    by_first, by_either = (rows["observer"] == 1).sum(), rows["object"].nunique()
    extra = (1 - fit.probability) * by_first * (1 / by_first - 1 / by_either) ** 2
    model = "trial, full independence, ~distance"
    check("golftees", model, 0.001, p_cv=np.sqrt(fit.cv**2 + extra))


def test_golf_tees_with_covariates(read, check):
    fit, total = golf_tees(read, ["sex", "exposure"])
    check(
        "golftees",
        "trial, full independence, ~distance+sex+exposure",
        0.01,
        aic=fit.aic,
        N_clusters=fit.groups,
        N_individuals=total["estimate"],
        cv_individuals=total["cv"],
    )
