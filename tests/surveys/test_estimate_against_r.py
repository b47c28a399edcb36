"""`wildharvest estimate` against the printed results of R's Distance."""

import json
import re

import numpy as np
import pandas as pd
import pytest

pytestmark = pytest.mark.reference

UNITS = {
    "wren_lt": "m km ha",
    "montrave_line": "m km ha",
    "capercaillie": "m km ha",
    "sikadeer": "cm km km2",
}
KEYS = {"hn": "half-normal", "hr": "hazard-rate", "un": "uniform"}
# docs/surveys.md explains each.
DIFFERENT = {
    *((case, "cv") for case in ("caper_hn", "caper_hr", "caper_binned", "sika")),
    *(("cluster_binned", quantity) for quantity in ("cv", "lcl", "ucl")),
    ("wren_hr", "aic"),
    ("wren_hr", "cvm_p"),
}


def as_described(table, model):
    """The table and the options that the reference's words stand for."""
    orders = re.search(r"cos\((.*?)\)", model)
    series = f"cosine:{orders[1]}" if orders else "cosine" if "cosine search" in model else "none"
    options = ["--key", KEYS[model[:2]], "--adjustments", series]
    if match := re.search(r"~([^ ;]+)", model):
        options += ["--covariates", match[1]]
    if match := re.search(r"rows with Search.method(.*)", model):
        table = table.query(f"`Search.method`{match[1]}")
    if match := re.search(r"(\w+) only", model):
        table = table[table["Region.Label"] == match[1]]
    if match := re.search(r"cuts (.*)", model):
        options += ["--breaks", match[1].replace(" ", ",")]
    if "7 equal bins" in model:
        options += ["--breaks", ",".join(map(str, np.linspace(0, 1.5, 8)))]
    if "x repeats" in model:
        options += ["--mean-of-visits"]
    if "one pooled region" in model:
        labels = {
            "Sample.Label": table["Region.Label"] + table["Sample.Label"].astype(str),
            "Region.Label": "All",
        }
        table = table.assign(Area=table.groupby("Region.Label")["Area"].first().sum(), **labels)
    if "multipliers" in model:
        options += ["--divide-by", 25, "--divide-by", "163:14.2"]
    return table, options


def quantities(record):
    p, cv = record["detection_probability"], record["detection_cv"]
    found = {
        "aic": record["aic"],
        "p": p,
        "p_cv": cv,
        "p_se": p * cv,
        "cvm_p": record["fit_p_value"],
    }
    parts = {f"_{row['stratum']}": row for row in record["strata"]} | {"": record["total"]}
    parts |= {f"_{name}": own["total"] for name, own in record["species"].items()}
    names = {
        "N": "estimate",
        "D": "density",
        "cv": "cv",
        "lcl": "lower",
        "ucl": "upper",
        "df": "degrees_of_freedom",
    }
    return found | {
        short + end: row[key] for end, row in parts.items() for short, key in names.items()
    }


def test_every_published_case_is_matched_or_explained(reference, cli, tmp_path):
    folder, compared, different = reference / "distance/flatfiles", 0, set()
    for case, rows in pd.read_csv(folder / "published_results.csv", dtype={"value": str}).groupby(
        "case"
    ):
        data, model, width = rows.iloc[0][["data", "model", "truncation"]]
        table, options = as_described(pd.read_csv(folder / f"{data}.csv"), model)
        table.to_csv(tmp_path / "f.csv", index=False)
        units = zip(
            ("distance", "effort", "area"), UNITS.get(data, "nmi nmi nmi2").split(), strict=True
        )
        options += [f"--{name}-unit={unit}" for name, unit in units]
        ended = cli(
            "estimate",
            tmp_path / "f.csv",
            "--truncate",
            width,
            "--json",
            "--plot",
            tmp_path / "p.png",
            *options,
        )
        ours = quantities(json.loads(ended[1]))
        for quantity, text in rows.loc[
            rows["quantity"].isin(ours), ["quantity", "value"]
        ].to_numpy():
            rounding = 0.5 * 10.0 ** -len(text.partition(".")[2])
            compared += 1
            if abs(ours[quantity] - float(text)) > (
                0.05 if quantity == "aic" else max(0.01 * float(text), rounding)
            ):
                different.add((case, quantity))
    assert compared > 110 and different == DIFFERENT
