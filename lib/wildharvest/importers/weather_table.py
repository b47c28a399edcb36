"""The drought index from a table of daily or monthly weather, a series for each subregion."""

from pathlib import Path

import numpy as np
import pandas as pd

from wildharvest.errors import InputError
from wildharvest.importers import Imported
from wildharvest.importers.drought_index import days_in
from wildharvest.importers.grid_times import month_name
from wildharvest.importers.weather import Recipe, check_units, remarks, without_rounding
from wildharvest.importers.weather_rows import WeatherRows, read_weather
from wildharvest.inputs.cells import quote
from wildharvest.inputs.names import Names
from wildharvest.inputs.phrases import some
from wildharvest.inputs.tables import name_rows


def import_weather_table(path: Path, recipe: Recipe, names: Names | None = None) -> Imported:
    """spei_monthly, from the table at `path` by a `recipe`. Without `names`, any region will do."""
    read = read_weather(path, recipe, names)
    facts = list(read.notes)
    parts = []
    for region, rows in read.table.groupby("subregion", sort=False):
        part, notes = _one_series(
            rows, recipe, read, f"{path}, {quote(str(region))}" if region else str(path)
        )
        parts.append(part.assign(subregion=region))
        facts += [f"{region}: {note}" if region else note for note in notes]
    monthly = pd.concat(parts).sort_values(["year", "month"], kind="stable", ignore_index=True)
    return Imported(
        {"spei_monthly": monthly[["year", "month", "subregion", "spei", "basis"]]}, facts
    )


def _one_series(
    rows: pd.DataFrame, recipe: Recipe, read: WeatherRows, place: str
) -> tuple[pd.DataFrame, list[str]]:
    method, latitudes = read.method, rows["latitude"].dropna().unique()
    if method != "given" and len(latitudes) != 1:
        raise InputError(f'{place}: needs one "latitude", in degrees, negative in the south.')
    months = np.arange(rows["serial"].min(), rows["serial"].max() + 1)
    by_month = rows.assign(row=rows.index).groupby("serial")
    first_rows, days = by_month["row"].first().reindex(months), days_in(months)
    weather, is_partial = {}, np.zeros(len(months), bool)
    for name, unit in read.units.items():
        values = by_month[name].mean().reindex(months).to_numpy(float, copy=True)[:, None]
        if read.is_daily:
            counted = by_month[name].count().reindex(months, fill_value=0).to_numpy()
            values[counted < days[:, 0]] = np.nan
            is_partial |= (counted > 0) & (counted < days[:, 0])
        weather[name] = without_rounding(name, unit.monthly(values, days))
    partial = [
        f"Warning: days are missing from {some(map(month_name, months[is_partial]), 12)}. A month "
        "needs them all."
    ] * int(is_partial.any())

    def where(at: int, _: int) -> str:
        return f"{month_name(months[at])} ({name_rows([int(first_rows.iloc[at])])})"

    try:
        check_units(weather, place, where, read.certain)
        index = recipe.index(months, weather, latitudes.astype(float), place)[:, 0]
    except InputError as error:
        raise InputError(*error.problems, *read.notes, *partial) from None
    if lacking := sorted(set(range(12)) - set(months[np.isfinite(index)] % 12)):
        raise InputError(
            f"{place}: the index cannot be fitted for "
            f"{some(month_name(m).split()[0] for m in lacking)}: "
            "too few reference years have a value, or they do not vary. Fill the gaps, or give a "
            "longer --scale or --reference.",
            *partial,
        )
    period = recipe.period(months, place)
    basis = recipe.basis(method, period)
    notes = [f"{month_name(months[0])} to {month_name(months[-1])}; {basis}.", *partial]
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
