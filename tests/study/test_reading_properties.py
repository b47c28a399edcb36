"""Seeded changes to a table's form never change in silence what the model is given."""

from contextlib import suppress

import numpy as np
import pandas as pd
import pytest

from own_tables import read
from wildharvest import InputError

KEY = ["year", "species", "region"]


def invented(rng):
    regions = [f"R{number}" for number in range(rng.integers(2, 5))]
    index = pd.MultiIndex.from_product([range(2005, 2020), ["Elk", "Hare"], regions], names=KEY)
    levels = np.tile(rng.uniform(500, 9000, 2 * len(regions)), 15)
    animals = (levels * rng.lognormal(0, 0.2, len(index))).round()
    counts = pd.DataFrame({"estimate": animals, "se": (0.1 * animals).round()}, index)
    return counts.reset_index(), pd.DataFrame({"harvest": animals // 9}, index).reset_index()


def with_total(rng, table):
    column = rng.choice(KEY[1:])
    total = table.drop(columns=column).groupby([name for name in KEY if name != column]).sum()
    return pd.concat([table, total.reset_index().assign(**{column: rng.choice(["Total", "Qz"])})])


def by_class(rng, table):
    if "harvest" not in table:
        return table
    names = rng.permutation([["calves", "cows", "bulls"], ["Kitze", "Ricken", "Böcke"]])[0]
    parts = rng.multinomial(table["harvest"].astype(int), [0.2, 0.3, 0.5])
    wide = table[KEY].assign(**dict(zip(names, parts.T, strict=True)))
    wide = wide.assign(total=table["harvest"]) if rng.random() < 0.5 else wide
    return wide if rng.random() < 0.5 else wide.melt(KEY, var_name="class", value_name="harvest")


def renamed(rng, table):
    headings = {
        "year": ["YEAR", "Season", "Jahr"],
        "region": ["Zone", "Hunt unit", "Gebiet"],
        "se": ["S.E.", "Std error"],
        "harvest": ["Shot", "No. killed", "Total bag"],
    }
    table = table.rename(columns={name: rng.choice(one) for name, one in headings.items()})
    return table.iloc[rng.permutation(len(table)), rng.permutation(table.shape[1])]


def in_seasons(rng, table):
    mark, digits = rng.choice(["/", "-"]), rng.choice([2, 4])
    return table.assign(year=[f"{y}{mark}{str(y + 1)[-digits:]}" for y in table["year"]])


def given_to_the_model(study):
    tables = study.table("counts"), study.table("harvests")[[*KEY, "harvest"]]
    return [table.to_csv(index=False) for table in tables]


@pytest.mark.parametrize("seed", range(3))
def test_the_form_of_a_table_does_not_change_its_reading(seed, tmp_path):
    rng = np.random.default_rng(seed)
    counts, harvests = invented(rng)
    plain = read(counts, harvests=harvests)
    assert plain.warnings() == []
    for change in (with_total, by_class, renamed, in_seasons):
        files = {"counts": tmp_path / "c.csv", "harvests": tmp_path / "h.csv"}
        for file, table in zip(files.values(), (counts, harvests), strict=True):
            text = change(rng, table).to_csv(index=False, sep=rng.choice([",", ";", "\t"]))
            file.write_text(f"Our herd\n\n{text}\n", encoding="utf-8")
        study = read(**files)
        assert given_to_the_model(study) == given_to_the_model(plain), change.__name__
        assert bool(study.warnings()) == (change is with_total)


HEADINGS = str.split("""species region area unit survey method month date timing class sex age count
    estimate total se cv lower upper Lower_95 harvest shot hunters young males cows antlerless value rain
    Elk North 2012 2013/14 active_share season x""")
COLUMNS = (
    *([""], [0], [1, 2], [0, 5, 700, ""], range(100, 900), [0.1, 0.3], [-999, 9999, 1e12, 3]),
    *(["North", "South", "Total"], ["Elk"], ["cows", "bulls", "all", ""], ["pre-hunt", ""]),
    ["2012-03-01", "2013-09-01"],
)


def odd_table(rng, values):
    rows = rng.choice([1, 2, 8, 20])
    table = {
        "year": rng.integers(2000, 2010, rows) if rng.random() < 0.3 else 2000 + np.arange(rows)
    }
    table[values] = rng.integers(0, 900, rows)
    for heading in rng.choice(HEADINGS, rng.integers(0, 4)):
        cells = COLUMNS[rng.integers(len(COLUMNS))]
        table[heading] = [cells[one] for one in rng.integers(len(cells), size=rows)]
    return pd.DataFrame(table).drop(columns=[n for n in ("year", values) if rng.random() < 0.2])


@pytest.mark.filterwarnings("error", "ignore::ResourceWarning")
@pytest.mark.parametrize("seed", range(2))
def test_no_odd_table_ends_in_a_traceback(seed):
    rng = np.random.default_rng(seed)
    for _ in range(20):
        name, values = [("harvests", "harvest"), ("drivers", "value")][rng.integers(2)]
        tables = {
            "counts": odd_table(rng, rng.choice(["count", "estimate"])),
            name: odd_table(rng, values),
        }
        with suppress(InputError):
            read(**tables, overrides=[f"reading.strict={rng.choice(['true', 'false'])}"]).warnings()
