"""The drought index from a table of monthly weather, a series for each subregion."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from wildharvest.errors import InputError
from wildharvest.importers import Imported
from wildharvest.importers.grid import month_name
from wildharvest.importers.weather import Recipe, check_units, remarks
from wildharvest.inputs.cells import quote
from wildharvest.inputs.names import Names
from wildharvest.inputs.phrases import some
from wildharvest.inputs.schema import Column, Schema
from wildharvest.inputs.tables import name_rows, read_table

_VALUES = {
    "rain": Column("rain_mm", "number", ("rain", "rainfall", "precipitation"), blank=True),
    "pet": Column("pet_mm", "number", ("pet", "evapotranspiration"), optional=True),
    **{
        name: Column(name, "number", (f"{name}_c",), optional=True)
        for name in ("tmin", "tmax", "tmean")
    },
}
_PLACE = Column("subregion", "subregion", ("region",))
_OTHERS = (
    Column("year", "year"),
    Column("month", "month"),
    Column("latitude", "number", ("lat",), optional=True, minimum=-90, maximum=90),
    *_VALUES.values(),
)


def import_weather_table(path: Path, recipe: Recipe, names: Names | None = None) -> Imported:
    """spei_monthly, from the table at `path` by a `recipe`. Without `names`, any region will do."""
    place = _PLACE if names else replace(_PLACE, kind="label", optional=True)
    schema = Schema("Monthly weather", (place, *_OTHERS), key=("subregion", "year", "month"))
    table = read_table(path, schema, names or Names())
    held = [name for name, column in _VALUES.items() if table[column.name].notna().any()]
    method, used = recipe.choose(held, str(path))
    facts = [f"Not read: {some(ignored)}."] if (ignored := table.attrs["ignored"]) else []
    table["serial"] = 12 * table["year"] + table["month"] - 1
    parts = []
    for region, rows in table.groupby("subregion", sort=False):
        part, notes = _one_series(
            rows, recipe, method, used, f"{path}, {quote(str(region))}" if region else str(path)
        )
        parts.append(part.assign(subregion=region))
        facts += [f"{region}: {note}" if region else note for note in notes]
    monthly = pd.concat(parts).sort_values(["year", "month"], kind="stable", ignore_index=True)
    return Imported(
        {"spei_monthly": monthly[["year", "month", "subregion", "spei", "basis"]]}, facts
    )


def _one_series(
    rows: pd.DataFrame, recipe: Recipe, method: str, used: tuple[str, ...], place: str
) -> tuple[pd.DataFrame, list[str]]:
    latitudes = rows["latitude"].dropna().unique()
    if method != "given" and len(latitudes) != 1:
        raise InputError(f'{place}: needs one "latitude", in degrees, negative in the south.')
    months = np.arange(rows["serial"].min(), rows["serial"].max() + 1)
    dated = rows.assign(row=rows.index).set_index("serial").reindex(months)
    weather = {name: dated[[_VALUES[name].name]].to_numpy(float) for name in used}
    check_units(
        weather,
        place,
        lambda at, _: f"{month_name(months[at])} ({name_rows([int(dated['row'].iloc[at])])})",
    )
    index = recipe.index(months, weather, latitudes.astype(float), place)[:, 0]
    if lacking := sorted(set(range(12)) - set(months[np.isfinite(index)] % 12)):
        raise InputError(
            f"{place}: the index cannot be fitted for "
            f"{some(month_name(m).split()[0] for m in lacking)}: "
            "too few reference years have a value, or they do not vary. Fill the gaps, or give a "
            "longer --scale or --reference."
        )
    period = recipe.period(months, place)
    basis = recipe.basis(method, period)
    notes = [f"{month_name(months[0])} to {month_name(months[-1])}; {basis}."]
    if len(gaps := months[np.isnan(sum(weather.values()))[:, 0]]):
        notes.append(
            f"Warning: no weather for {some(map(month_name, gaps), 4)}. Nothing is filled in, so "
            f"{np.isnan(index[recipe.scale - 1 :]).sum():,} months have no index."
        )
    columns = {
        "year": months // 12,
        "month": months % 12 + 1,
        "spei": index.round(6),
        "basis": basis,
    }
    return pd.DataFrame(columns).dropna(), [*notes, *remarks(index, recipe, period)]
