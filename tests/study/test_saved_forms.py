"""Every kind of a study's own table, as people save it, gives what the clean table gives."""

from pathlib import Path

import pandas as pd
import pytest

from wildharvest.study.opening import study_of

EXAMPLES = Path(__file__).parents[2] / "examples"
HERD = {path.stem: path for path in (EXAMPLES / "herd").glob("*.csv")}
HERD |= {"adult_survival": 0.93, "first_breeding": 2, "young_per_female": 0.75}
DUCKS = {path.stem: path for path in (EXAMPLES / "prairie_ducks").glob("*.csv")}
DUCKS |= {"growth_rate": 0.4}


@pytest.mark.parametrize("ending", ["csv", "xlsx"])
@pytest.mark.parametrize("name", ["counts", "harvests", "composition", "drivers"])
def test_titles_seasons_totals_and_stray_characters_change_nothing(tmp_path, name, ending):
    options = DUCKS if name == "drivers" else HERD
    table = pd.read_csv(options[name])
    table["year"] = [f"{year}/{(year + 1) % 100:02}" for year in table["year"]]
    for label in {"region", "timing"} & set(table):
        table.loc[::2, label] += "\xa0_x000D_"
    total = ["Total", *table.sum(numeric_only=True).reindex(table.columns[1:])]
    rows = [
        ["Relevés, by year"],
        [],
        list(table),
        *table.to_numpy().tolist(),
        [],
        total,
        ["* Draft"],
    ]
    path = tmp_path / f"{name}.{ending}"
    saved = pd.DataFrame([row + [None] * (len(total) - len(row)) for row in rows])
    if ending == "xlsx":
        saved.to_excel(path, header=False, index=False)
    else:
        saved.to_csv(path, sep=";", decimal=",", header=False, index=False, encoding="cp1252")
    clean, found = (
        getattr(study_of(options | {name: source}, ()).adapter.ordinary(), name)
        for source in (options[name], path)
    )
    pd.testing.assert_frame_equal(found.reset_index(drop=True), clean.reset_index(drop=True))
