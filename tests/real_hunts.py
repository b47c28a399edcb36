"""Other people's series, which lie outside the project. The growth rates are our assumptions."""

import numpy as np
import pandas as pd

import wildharvest as wh

# Those whose hindcasts are scored.
SCORED = {
    "lynx": (0.2, "before-hunt"),
    "wolf": (0.3, "before-hunt"),
    "ringed_seal": (0.1, None),
    "moose": (0.25, "before-births"),
    "emperor_goose": (0.09, None),
    "reindeer_hardangervidda": (0.3, None),
    "wildebeest": (0.15, None),
    "woodcock": (0.4, None),
    "sage_grouse": (0.4, None),
}
HUNTS = SCORED | {
    "elk": (0.25, "after-hunt"),
    "reindeer_snohetta": (0.3, None),
    "hake": (0.32, None),
}


def fitted(reference, name, counts_to=9999, takes_to=9999, by_region=False, **options):
    tables = {}
    for table, last in (("counts", counts_to), ("harvests", takes_to)):
        if (path := reference / "hunts" / name / f"{table}.csv").is_file():
            rows = pd.read_csv(path).query(f"year <= {last}")
            is_summed = "region" in rows and not by_region
            tables[table] = rows.drop(columns="region").groupby("year").sum() if is_summed else rows
    growth_rate, timing = HUNTS[name]
    return wh.fit(**tables, growth_rate=growth_rate, count_timing=timing, **options)


def skill(reference):
    """For each scored series: its CRPS over the last count's, and its forecasts inside 80% intervals."""
    rows = {}
    for name in SCORED:
        forecasts = fitted(reference, name).hindcast()
        crps, own = (
            forecasts.groupby("method")["crps"].mean(),
            forecasts.query("method == 'fitted'"),
        )
        rows[name] = crps["fitted"] / crps["last_count"], own["inside_80"].sum(), len(own)
    table = pd.DataFrame.from_dict(rows, "index", columns=["ratio", "inside", "forecasts"])
    return (
        table,
        np.exp(np.log(table["ratio"]).mean()),
        table["inside"].sum() / table["forecasts"].sum(),
    )
