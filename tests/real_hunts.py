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
# Further scored ones, in the folder more_hunts.
MORE = {
    "wi_deer_long": (0.45, "after-hunt"),
    "ruddy_duck_uk": (0.4, "before-births"),
    "ruddy_duck_fr": (0.4, "before-births"),
    "harp_seal_white_sea": (0.12, "before-hunt"),
    "pacific_hake": (0.4, None),
    "swordfish": (0.42, None),
    "white_marlin": (0.18, None),
    "pink_ling": (0.25, None),
    "abalone": (0.35, None),
    "pacific_halibut": (0.2, None),
    "north_sea_cod": (0.55, None),
}
HUNTS = SCORED | {
    "elk": (0.25, "after-hunt"),
    "reindeer_snohetta": (0.3, None),
    "hake": (0.32, None),
}


def fitted(reference, name, counts_to=9999, takes_to=9999, by_region=False, **options):
    tables, folder = {}, reference / ("more_hunts" if name in MORE else "hunts") / name
    for table, last in (("counts", counts_to), ("harvests", takes_to)):
        if (path := folder / f"{table}.csv").is_file():
            rows = pd.read_csv(path).query(f"year <= {last}")
            is_summed = "region" in rows and not by_region
            tables[table] = rows.drop(columns="region").groupby("year").sum() if is_summed else rows
    growth_rate, timing = (HUNTS | MORE)[name]
    return wh.fit(**tables, growth_rate=growth_rate, count_timing=timing, **options)


def skill(reference, names):
    """Each series' CRPS over the last count's; their geometric mean; what 80% and 95% intervals hold."""
    rows, inside = {}, ["inside_80", "inside_95"]
    for name in names:
        forecasts = fitted(reference, name).hindcast()
        crps, own = (
            forecasts.groupby("method")["crps"].mean(),
            forecasts.query("method == 'fitted'"),
        )
        rows[name] = crps["fitted"] / crps["last_count"], *own[inside].sum(), len(own)
    table = pd.DataFrame.from_dict(rows, "index", columns=["ratio", *inside, "forecasts"])
    return (
        table,
        np.exp(np.log(table["ratio"]).mean()),
        *table[inside].sum() / table["forecasts"].sum(),
    )
