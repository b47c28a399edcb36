"""Data checks: the values that were read, held against each other and the other tables."""

import re
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from itertools import combinations
from typing import Protocol

import numpy as np
import pandas as pd

from wildharvest.core.words import size
from wildharvest.inputs.cells import fold, quote, some, words_of, year_spans
from wildharvest.inputs.files import Source
from wildharvest.inputs.headings import WORDS, is_total
from wildharvest.inputs.tables import name_rows

ONE_SPECIES, ONE_REGION = "the population", "Whole area"  # for counts that name none
_MOST_QUERIES, _MOST_WARNINGS = 200, 3  # of one kind, after which the rest are told as one


@dataclass(frozen=True)
class Finding:
    """A warning, which travels with the advice. With a `token` it is a query, which stops it."""

    source: Source
    text: str
    rows: Iterable[int] = ()
    token: str = ""

    def _at(self, place: object) -> str:
        rows = sorted(set(self.rows))
        return f"{place}{f', {name_rows(rows)}' if rows else ''}: {self.text}"

    def is_confirmed(self, confirmed: Iterable[str]) -> bool:
        """The start of a token, up to a colon, confirms every query that begins so."""
        starts = tuple(f"{one.strip().casefold()}:" for one in confirmed)
        return bool(self.token) and f"{self.token}:".startswith(starts)

    def as_warning(self) -> str:
        """Names the file without its folder, since a report may be published."""
        answer = f' If it is right, add "{self.token}" to reading.confirmed.' if self.token else ""
        return f"In {self._at(self.source.name)}{answer}"

    def as_problem(self) -> str:
        return (
            f"{self._at(self.source)} If it is right as it stands, give --confirm {self.token} "
            f'to init, or add "{self.token}" to reading.confirmed in the settings.'
        )


def token(kind: str, *subjects: object) -> str:
    """Names a query by what it is about, and not by its row. It needs no quoting in a shell."""
    parts = ("-".join(re.findall(r"[\w.]+", str(one).casefold())) for one in subjects)
    return ":".join([kind, *filter(None, parts)])


def subjects(row: pd.Series) -> list[str]:
    """The names that set the row's series apart."""
    names = (row.get(column, "") for column in ("species", "region", "survey", "class"))
    return [name for name in names if name not in ("", ONE_SPECIES, ONE_REGION)]


def whose(row: pd.Series) -> str:
    """ " (Teal, North)", or nothing."""
    return f" ({', '.join(names)})" if (names := subjects(row)) else ""


@dataclass
class Account:
    """One table, and how it came to be read so."""

    name: str
    source: Source
    table: pd.DataFrame = field(default_factory=pd.DataFrame)
    headings: list[tuple[str, str]] = field(default_factory=list)  # and what each was read as
    notes: list[str] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)
    kills: list[str] = field(default_factory=list)  # the headings of any that stand among counts
    unit: str = ""  # of its numbers, if they are not of animals
    written: dict[str, str] = field(default_factory=dict)  # the reading, as reading.columns has it
    columns_are: str | None = None  # likewise
    unsettled: list[str] = field(default_factory=list)  # where a stored reading must be added to
    sums: set[str] = field(default_factory=set)  # species and regions that were left out as totals
    choices: set[str] = field(default_factory=set)  # the keys of reading.columns that applied

    def warn(self, text: str, rows: Iterable[int] = ()) -> None:
        self.findings.append(Finding(self.source, text, tuple(rows)))

    def query(self, token: str, text: str, rows: Iterable[int] = ()) -> None:
        self.findings.append(Finding(self.source, text, tuple(rows), token))

    def query_each(self, kind: str, rows: pd.DataFrame, say: Callable[[pd.Series], str]) -> None:
        """`rows` have a `year`, and their `row` in the file."""
        for _, row in rows.head(_MOST_QUERIES).iterrows():
            self.query(token(kind, self.name, row["year"], *subjects(row)), say(row), [row["row"]])
        if len(rest := rows.iloc[_MOST_QUERIES:]):
            self.query(token(kind, self.name), f"{say(rest.iloc[0])} So for the rest.", rest["row"])

    def warn_each(self, rows: pd.DataFrame, say: Callable[[pd.Series], str]) -> None:
        for _, row in rows.head(_MOST_WARNINGS).iterrows():
            self.warn(say(row), [row["row"]])
        if len(rest := rows.iloc[_MOST_WARNINGS:]):
            self.warn(f"{say(rest.iloc[0])}{' So for the rest.' * (len(rest) > 1)}", rest["row"])


_FILL_VALUE = re.compile(r"-?(9{2,}(\.9+)?|9\.9{2,})|-?3276[78]|-(7{3,}|8{3,})|65535")
_FAR_YEARS = 25
_NEAR_YEARS = 8  # a break of up to this many years is ordinary
# Noise hides part of a typo, so these are well under a hundredfold and tenfold.
_JUMP, _SMALL_JUMP = np.log(50), np.log(7)
_CERTAIN_JUMP = np.log(1e5)  # too much even for a series that swings widely
_USUAL_STEPS = 10
_GROWTH = 0.3  # a year, allowed across a gap in the counts
_FEW = 10  # among fewer animals, ratios say little


def _is_typo_for(year: int, meant: int) -> bool:
    """One digit is wrong, two have changed places, or the century is wrong."""
    wrong = [pair for pair in zip(str(year), str(meant), strict=True) if pair[0] != pair[1]]
    is_swap = len(wrong) == 2 and wrong[0] == wrong[1][::-1]
    return len(wrong) == 1 or is_swap or (year - meant) % 100 == 0


def _meant_year(year: int, own: list[int]) -> int | None:
    """The year that a nearly unbroken record lacks, and for which this one is a likely typo."""
    inner = sorted(set(range(own[0], own[-1])) - set(own))
    outer = sorted((own[0] - 1, own[-1] + 1), key=lambda one: abs(one - year))
    lacking = [*inner, *outer] if len(inner) <= 0.1 * len(own) + 2 else []
    return next((one for one in lacking if _is_typo_for(year, one)), None)


def _strays(ends: list[int], years: list[int], own: list[int], is_vouched: bool) -> dict[int, str]:
    """The `ends` of the `years`, each with what to say of it, if all of them stand apart.

    A year that `is_vouched` for, by a survey or by another table, must stand further apart.
    """
    rest, texts = [year for year in years if year not in ends], {}
    for year in ends if len(rest) > 2 else ():
        gap, longest = min(abs(year - other) for other in rest), np.diff(rest).max()
        meant = _meant_year(year, [one for one in own if one not in ends] or rest)
        is_typo, is_early = meant is not None, year < rest[0]
        if is_early or len(ends) > 1:  # an early baseline is common, as is a resumed survey
            is_far = gap > max(_FAR_YEARS, 3 * longest) and not (is_vouched and is_early)
            is_stray = is_far or (is_typo and gap > _NEAR_YEARS)
        elif is_vouched:
            is_stray = gap > 3 * longest and (is_typo or gap > _NEAR_YEARS)
        else:  # the last year of any table dates the advice
            is_stray = gap > longest and (is_typo or gap > 2 * longest)
        if not is_stray:
            return {}
        texts[year] = (
            f"{year} is {gap} years from the other years. It is probably a typo"
            f"{f' for {meant}' if meant else ''}. Correct it."
        )
    return texts


def check_years(account: Account, table: pd.DataFrame, elsewhere: set[int]) -> None:
    """A year or two at either end, apart from the rest and from the years `elsewhere`."""
    own = sorted(table["year"].unique().tolist())
    years = sorted(elsewhere.union(own))
    texts = _strays(own[:1], own, own, elsewhere.issuperset(own[:1]))
    for ends in (years[:2], years[-2:], years[:1]):
        texts |= _strays(ends, years, own, elsewhere.issuperset(ends))
    is_surveyed = account.name == "counts" or elsewhere.issuperset(years[-1:])
    texts |= _strays(years[-1:], years, own, is_surveyed)
    for year in sorted(texts.keys() & own):
        rows = table.index[table["year"] == year]
        account.query(token("stray-year", account.name, year), texts[year], rows)


_RARE_YEARS, _LONG_RECORD = 2, 5
_CODE = re.compile(r"\d.*|.{1,2}|[ivx]+")  # as in Unit 12, Zone B and Area IV


def _is_one_edit(one: str, other: str) -> bool:
    """At most one letter is added, dropped or wrong, or two have changed places."""
    one, other = sorted((one, other), key=len)
    start = next((n for n, letter in enumerate(one) if letter != other[n]), len(one))
    one, other = one[start:], other[start:]
    return one[1:] == other[1:] or one == other[1:] or one == other[1::-1] + other[2:]


def near_names(names: Iterable[str]) -> list[tuple[str, str]]:
    """The pairs that are one typo apart. Unit 1 and Unit 2 are not, nor Goose and Moose."""
    words = {name: words_of(name) for name in names}
    letters = {name: "".join(own) for name, own in words.items()}
    # Such names are equal once each has lost a letter, so not every pair needs to be tried.
    alike: dict[tuple[str, ...], set[str]] = {}
    for name, text in letters.items():
        codes = [word for word in words[name] if _CODE.fullmatch(word)]
        for n in range(len(text) + 1) if len(text) >= 3 else ():
            alike.setdefault((text[:n] + text[n + 1 :], *codes), set()).add(name)
    listed = WORDS["animal"] | WORDS["place"]
    return sorted(
        (one, other)
        for one, other in {pair for own in alike.values() for pair in combinations(sorted(own), 2)}
        if _is_one_edit(letters[one], letters[other])
        if not (differing := set(words[one]) ^ set(words[other])) or not differing <= listed
    )


def nearly(name: str, others: Iterable[str]) -> str:
    """The one of the `others` that a name which matches none was most likely meant for, if any."""
    digits = re.findall(r"\d+", name)  # Unit 12 is no typo for Unit 1
    folded = {fold(other): other for other in others if re.findall(r"\d+", other) == digits}
    if pairs := [pair for pair in near_names([name, *folded.values()]) if name in pair]:
        return next(one for one in pairs[0] if one != name)
    close = get_close_matches(fold(name), folded, n=1, cutoff=0.8)
    return folded[close[0]] if close else ""


def check_names(account: Account, counts: pd.DataFrame) -> set[str]:
    """A mistyped name becomes a series of its own, and adds to the total. Returns those queried."""
    rows, queried = counts[_values(counts).notna()], set[str]()
    for column, other, section in (
        ("species", "region", "species"),
        ("region", "species", "regions"),
    ):
        places = rows.groupby(column).indices
        if len(places) < 2:
            continue
        years = rows.groupby(column)["year"].nunique()
        texts = {}
        if pairs := near_names(years.index):
            occasions = rows.groupby(["year", other, "survey", "class"]).ngroup().to_numpy()
        for pair in pairs:
            name, meant = sorted(pair, key=lambda one: len(places[one]))
            # Names that are counted side by side are two, however alike.
            if np.isin(occasions[places[name]], occasions[places[meant]]).mean() <= 0.25:
                texts[name] = "near-name", f"is nearly {quote(meant)}, and fills its gaps"
        span = rows["year"].nunique()
        for name in years.index[(years <= _RARE_YEARS) & (span >= _LONG_RECORD)]:
            own = year_spans(rows["year"].iloc[places[name]])
            texts.setdefault(name, ("rare-name", f"is counted only in {own}, of {span} years"))
        for name, (kind, text) in texts.items():
            account.query(
                token(kind, column, name),
                f"the {column} {quote(name)} {text}. If it is a typo, its animals would be counted "
                f"twice. Correct it, or leave it out with include = false under [{section}].",
                rows.index[places[name]],
            )
        queried |= texts.keys()
    return queried


def check_unmatched(
    account: Account, counts: pd.DataFrame, included: dict[str, Collection[str]]
) -> None:
    """Kills under a name that the counts lack are lost to the population that they came from."""
    rows = account.table.dropna(subset="harvest")
    for column, kind, fate in (
        ("species", "other-game", "be treated as other game"),
        ("region", "unmatched-region", "be left out"),
    ):
        places = rows.groupby(column).indices
        strangers = sorted(set(places) - {"", *counts[column].unique()})
        if not strangers:
            continue
        killed = set(rows.loc[rows["harvest"] > 0, column].unique())
        spared = [name for name in included[column] if name not in killed]
        years = rows.groupby(column)["year"].agg(set)
        for name in strangers[:_MOST_QUERIES]:
            fills = [
                one
                for one in included[column]
                if len(years[name]) <= _RARE_YEARS < len(years.get(one, ()))
                if years[name].isdisjoint(years[one]) and max(years[name]) >= min(years[one]) - 1
            ]
            if meant := nearly(name, included[column]):
                reason = f"The nearest is {quote(meant)}"
            elif spared and name in killed:
                reason = f"They have {some(map(quote, spared))}, with no kills"
            elif fills:
                reason = f"It fills a gap in the kills of {quote(fills[0])}"
            else:
                continue
            account.query(
                token(kind, name),
                f"the counts have no {column} {quote(name)}, so its kills would {fate}. {reason}. "
                "If the two are one, spell them alike"
                + (f". The token {kind} confirms all such names." if len(strangers) > 1 else "."),
                rows.index[places[name]],
            )


def _in_series(table: pd.DataFrame, values: str) -> pd.DataFrame:
    """The rows that have a `value`, by `series` and year, each with its `row` in the file."""
    rows = table.assign(value=table[values]).dropna(subset="value").rename_axis("row").reset_index()
    labels = [name for name in ("species", "region", "survey", "class") if name in rows]
    rows["series"] = rows.groupby(labels).ngroup()
    return rows.sort_values(["series", "year"], kind="stable", ignore_index=True)


def _check_fill_values(account: Account, rows: pd.DataFrame, *, is_signed: bool) -> pd.DataFrame:
    """Returns the other rows."""
    distinct = rows["value"].unique()
    hundredths = np.round(np.abs(distinct) * 100) % 100
    likely = distinct[np.isin(hundredths, (0, 90, 99))]  # spares the pattern most values
    codes = [value for value in likely if _FILL_VALUE.fullmatch(f"{value:.12g}")]
    is_code = rows["value"].isin(codes if is_signed else [code for code in codes if code >= 999])
    if not is_code.any():
        return rows
    others = rows["value"].mask(is_code).groupby(rows["series"])
    lowest, highest = others.transform("min"), others.transform("max")
    reach = 2 * (highest - lowest if is_signed else highest)
    is_apart = (rows["value"] > highest + reach) | (rows["value"] < lowest - reach)
    # No other number of four digits comes up again and again.
    times = is_code.groupby(rows["series"]).transform("sum")
    is_fill = is_code & (is_apart | ((rows["value"].abs() >= 9999) & (times > 1)))
    account.query_each(
        "fill-value",
        rows[is_fill],
        lambda row: (
            f"{row['value']:g} looks like a code for a missing value. Leave the cell blank."
        ),
    )
    return rows[~is_fill]


def _jump_text(row: pd.Series) -> str:
    return f"{size(row['value'])}{whose(row)} in {row['year']} stands beside {size(row['beside'])}."


def _check_jumps(account: Account, rows: pd.DataFrame) -> None:
    """A fall that lasts may be a crash, and so is never more than a warning."""
    rows = rows[rows["value"] > 0]
    series, value = rows["series"], rows["value"]
    if not (np.abs(np.diff(np.log(value))) > _SMALL_JUMP)[np.diff(series) == 0].any():
        return
    is_whole = (value % 1 == 0).groupby(series).transform("all")
    step = np.log(value.mask(is_whole, value.clip(lower=_FEW))).groupby(series).diff()
    usual = step.abs().groupby(series).transform("quantile", 0.4, interpolation="lower")
    step = np.sign(step) * (step.abs() - _GROWTH * (rows["year"].diff() - 1)).clip(lower=0)
    onward = step.groupby(series).shift(-1)
    before, after = value.groupby(series).shift(), value.groupby(series).shift(-1)
    rows = rows.assign(beside=before.fillna(after))

    def jumps(least: float) -> tuple[pd.Series, pd.Series]:
        """The values that stand alone, and those with which a new level starts."""
        needed = (_USUAL_STEPS * usual).clip(least, _CERTAIN_JUMP)
        arrives, leaves = step.abs() > needed, onward.abs() > needed
        returns = (step * onward < 0) & (np.minimum(step.abs(), onward.abs()) > 0.6 * needed)
        is_alone = (arrives | leaves) & returns
        is_next_alone = is_alone.shift(-1, fill_value=False)
        is_alone |= step.isna() & leaves & ~is_next_alone
        return is_alone, arrives & ~is_alone & ~is_alone.shift(fill_value=False)

    is_alone, is_new_level = jumps(_JUMP)
    is_odd, is_shifted = jumps(_SMALL_JUMP)
    is_odd |= is_shifted & (step > 0) & onward.isna()  # the quota rests most on the last count
    is_odd &= ~(is_alone | is_new_level)
    is_explained = (value - rows["beside"]).abs() < 2 * rows["cv"] * value  # by its stated error
    account.query_each(
        "jump",
        rows[is_alone | (is_new_level & (step > 0)) | (is_odd & ~is_explained)],
        lambda row: f"{_jump_text(row)} It is probably mistyped, or in another unit. Correct it.",
    )
    account.warn_each(
        rows[is_new_level & (step < 0)],
        lambda row: f"{_jump_text(row)} It is taken as real. Check its digits and its unit.",
    )


def check_counts(account: Account, table: pd.DataFrame) -> None:
    for values in ("estimate", "count"):
        if table[values].notna().any():
            rows = _in_series(table, values)
            _check_jumps(account, _check_fill_values(account, rows, is_signed=False))


def _with_next_highest(rows: pd.DataFrame) -> pd.DataFrame:
    """The highest row of each series of five or more, `beside` the next and the `lowest`."""
    ordered = rows.sort_values(["series", "value"])
    values = ordered.groupby("series")["value"]
    ordered = ordered.assign(beside=values.shift(), lowest=values.transform("min"))
    return ordered[values.transform("size") >= 5].groupby("series").tail(1)


def check_harvests(account: Account, table: pd.DataFrame) -> None:
    """Seasons open and close, so only a take far above every other is doubted."""
    rows = _check_fill_values(account, _in_series(table, "harvest"), is_signed=False)
    top = _with_next_highest(rows[rows["value"] > 0])
    account.query_each(
        "jump",
        top[top["value"] > np.exp(_SMALL_JUMP) * top["beside"].clip(lower=2 * _FEW)],
        lambda row: (
            f"the take of {size(row['value'])}{whose(row)} in {row['year']} is far above the next "
            f"largest, {size(row['beside'])}. It is probably mistyped. Correct it."
        ),
    )


def check_driver(account: Account, table: pd.DataFrame) -> None:
    rows = _check_fill_values(account, _in_series(table, "value"), is_signed=True)
    for sign in (1, -1):
        top = _with_next_highest(rows.assign(value=sign * rows["value"]))
        spread = top["beside"] - top["lowest"]
        is_apart = (spread > 0) & (top["value"] - top["beside"] > 30 * spread)
        account.query_each(
            "jump",
            top[is_apart].assign(value=sign * top["value"][is_apart]),
            lambda row: (
                f"{row['value']:g} in {row['year']} is far outside the driver’s other values. It "
                "is probably mistyped, or a code for a missing value. Correct or blank it."
            ),
        )


_FEWEST_ROWS = 3  # fewer may add up by chance
_MOST_FOR_SUBSETS = 12  # columns among which every subset is tried
_ROWS_FOR_SUBSETS = 40


def adds_up(total: np.ndarray, parts: np.ndarray, tolerance: float = 0.005) -> bool:
    """Whether `total` is the sum of the columns of `parts`, but for rounding and a rare typo."""
    is_judged = (total > 0) & ~np.isnan(parts).all(axis=1)
    total, parts = total[is_judged], parts[is_judged]
    # Whole numbers that were rounded apart may miss by one or two, which matters among small ones.
    rounding = np.minimum(0.5 * parts.shape[1], 0.02 * total)
    agrees = np.abs(np.nansum(parts, axis=1) - total) <= np.maximum(tolerance * total, rounding)
    is_shared = (parts > 0).sum(axis=1) > 1
    is_judged = agrees | ~np.isnan(parts).any(axis=1)
    return bool((agrees & is_shared).sum() >= _FEWEST_ROWS and agrees[is_judged].mean() >= 0.8)


def _subset_for(total: np.ndarray, parts: np.ndarray) -> np.ndarray | None:
    """The columns of which `total` is a subtotal. With so many tries, it must fit closely."""
    rows = np.flatnonzero((total > 0) & ~np.isnan(parts).any(axis=1))[:_ROWS_FOR_SUBSETS]
    if len(rows) < 5 or len(set(total[rows])) < 4:
        return None
    count = parts.shape[1]
    subsets = (np.arange(2**count)[:, None] >> np.arange(count)) & 1
    misses = np.abs(subsets @ parts[rows].T / total[rows] - 1).max(axis=1)
    best = subsets[misses.argmin()].astype(bool)
    return best if misses.min() < 0.002 and adds_up(total, parts[:, best]) else None


def find_sums(wide: pd.DataFrame) -> dict[str, list[str]]:
    """Each column that is a total or a subtotal, and its parts."""
    found: dict[str, list[str]] = {}
    values, names = wide.to_numpy(float), np.array(wide.columns, dtype=object)
    is_part = np.ones(len(names), bool)
    # From the smallest, so that a grand total is held against the parts alone.
    order = np.argsort(wide.mean().fillna(0).to_numpy(), kind="stable")
    is_few = len(names) <= _MOST_FOR_SUBSETS
    for position in order[2:] if is_few else order[-2:]:
        others = np.flatnonzero(is_part & (np.arange(len(names)) != position))
        total, parts = values[:, position], values[:, others]
        subset = np.ones(len(others), bool) if adds_up(total, parts) else None
        if subset is None and is_few:
            subset = _subset_for(total, parts)
        if subset is not None:
            found[names[position]], is_part[position] = list(names[others[subset]]), False
    return found


def _check_totals(account: Account, table: pd.DataFrame, wide: pd.DataFrame, column: str) -> None:
    """A total may also hold places that have no rows, or be estimated apart from its parts."""
    means, fix = wide.mean().fillna(0), "Leave it or its parts out, with include = false."
    if account.name == "harvests":
        fix = "Give each animal once, under a name that the counts have."
    for name in wide.columns if len(wide.columns) > 1 else ():
        is_large = means[name] >= 0.9 * (means.sum() - means[name])
        if not (is_large or "total" in words_of(name)):
            continue
        total, parts = wide[name].to_numpy(float), wide.drop(columns=name).to_numpy(float)
        if is_total(name) or (np.isfinite(total).sum() >= 8 and adds_up(total, parts, 0.03)):
            account.query(
                token("total", column, name),
                f"the {column} {quote(name)} looks like a total of others, though they do not add "
                f"up to it. Its animals would be counted twice. {fix}",
                table.index[table[column] == name],
            )


def without_sums(
    account: Account,
    table: pd.DataFrame,
    values: pd.Series,
    kept: Collection[str],
    excluded: Collection[str] = (),
) -> pd.DataFrame:
    """Leaves out each species and region that is the sum of others, unless it is to be `kept`.

    A sum that is `excluded` by the settings, or whose parts are, does no harm and stays.
    """
    left_out, table = set(map(fold, excluded)), table.assign(summed=values.to_numpy())
    kept = left_out | set(map(fold, kept))
    for column in ("region", "species"):
        if table[column].nunique() < 2:
            continue
        key = [n for n in ("year", "species", "region", "survey", "class") if n in table]
        wide = table.set_index(key)["summed"].unstack(column)
        sums = find_sums(wide)
        for name, parts in sums.items():
            if fold(name) in kept or left_out.issuperset(map(fold, parts)):
                continue
            is_sum = table[column] == name
            alone = wide.index[wide[name].notna() & wide[parts].isna().all(axis=1)]
            years = year_spans(alone.get_level_values("year"))
            text = (
                f"the {column} {quote(name)} is the sum of {some(map(quote, parts))}, and is left "
                f"out{f', even in {years}, where it stands alone' if years else ''}."
            )
            if years and account.name == "harvests":
                text += " Those kills would be lost. Share them among its parts."
                account.query(token("total", column, name), text, table.index[is_sum])
            else:
                account.warn(text, table.index[is_sum])
            account.sums.add(name)
            table = table[~is_sum]
        rest = [name for name in wide if name not in sums and fold(name) not in kept]
        if rest:
            _check_totals(account, table, wide[rest], column)
    return table.drop(columns="summed")


_SERIES = ["species", "region"]
_MEMORY = 3  # years for which a count speaks for the population, as a crash may follow the take
_MISS = 20  # animals by which a small count may miss
_MANY = 50  # a series of this size does not count zero by chance


class About(Protocol):
    """What the settings say of the counts."""

    @property
    def animals_per_count(self) -> float | None: ...

    @property
    def count_timing(self) -> str | None: ...


def _values(counts: pd.DataFrame) -> pd.Series:
    return counts["estimate"].fillna(counts["count"])


def _never_together(spans: pd.DataFrame, column: str) -> str:
    """`spans` has the first and last year of each name. Empty if they all overlap."""
    ended = spans[spans["max"] < spans["min"].max()]
    begun = spans[spans["min"] > spans["max"].min()]
    old = some(f"{quote(str(name))} (to {last})" for name, last in ended["max"].items())
    new = some(f"{quote(str(name))} (from {first})" for name, first in begun["min"].items())
    return old and f"the {column} {old} and the {column} {new} never share a year."


def check_overlap(account: Account, counts: pd.DataFrame) -> None:
    """Series of which one ends before another begins may be one, under two names."""
    spans = counts[_values(counts).notna()].groupby(_SERIES)["year"].agg(["min", "max"])
    if spans["min"].max() <= spans["max"].min():
        return
    texts = {
        one["max"].droplevel(0).idxmin(): _never_together(one.droplevel(0), "region")
        for _, one in spans.groupby("species")
    }
    for oldest in filter(texts.get, texts):
        account.query(
            token("no-overlap", oldest),
            f"{texts[oldest]} If they are one place that was renamed, split or merged, its animals "
            "would be counted twice. Give it one name throughout, or leave out the old one with "
            "include = false under [regions].",
        )
    species = spans.groupby("species").agg({"min": "min", "max": "max"})
    if text := _never_together(species, "species"):
        account.warn(f"{text} If they are one species, give it one name throughout.")


def check_uncounted(
    account: Account, counts: pd.DataFrame, takes: pd.DataFrame, hunted: list[str]
) -> None:
    """Regions that have rows, but only blanks."""
    has_any = counts.assign(is_given=_values(counts).notna()).groupby(_SERIES)["is_given"].any()
    blank = has_any.index[~has_any].to_frame(index=False, name=_SERIES)
    is_pooled = not takes.empty and takes["region"].eq("").all()
    everywhere = has_any.groupby(level=1).any()
    pairs_taken = takes.loc[takes["harvest"] > 0, _SERIES].drop_duplicates()
    taken = set(pairs_taken.itertuples(index=False, name=None))
    unused = []
    for region, species in blank.groupby("region")["species"]:
        # A species that is blank where others are counted does not live there.
        if everywhere[region] and taken.isdisjoint((name, region) for name in species):
            continue
        if is_pooled and region in hunted:
            account.query(
                token("uncounted", region),
                f"{quote(str(region))} has no counts, so its share of the pooled harvest would be "
                "charged to the other regions, and raise their rate. Add its counts, or give the "
                "harvest by region.",
                counts.index[counts["region"] == region],
            )
        else:
            unused.append(str(region))
    known = [set(counts[name].unique()) for name in _SERIES]
    rowless = sorted(taken - set(has_any.index))
    if pairs := [
        f"{one} in {place}" for one, place in rowless if one in known[0] and place in known[1]
    ]:
        account.warn(
            f"there are takes but no counts of {some(pairs)}. Add the counts, if any exist."
        )
    if unused:
        account.warn(
            f"{some(map(quote, unused))} has only blanks, so the advice leaves out the animals "
            "there, and any that were taken there."
        )


def check_first_zeros(account: Account, counts: pd.DataFrame, takes: pd.DataFrame) -> None:
    """Zeros before a series starts at full size often mean that it was not yet surveyed."""
    rows = counts.assign(value=_values(counts)).dropna(subset="value")
    if not rows["value"].eq(0).any():
        return
    rows = rows.rename_axis("row").reset_index().sort_values("year", kind="stable")
    labels = [rows[name] for name in (*_SERIES, "survey", "class")]
    later = rows["value"].where(rows["value"] > 0).groupby(labels)
    is_before = ~(rows["value"] > 0).groupby(labels).cummax()
    has_later_zeros = (rows["value"].eq(0) & ~is_before).groupby(labels).transform("any")
    first = later.transform("first")
    is_sudden = (first >= _MANY) & (first > later.transform("median") / 4) & ~has_later_zeros
    taken = takes[takes["harvest"] > 0]
    years_taken = taken.groupby(_SERIES)["year"].agg(set).to_dict()
    is_alone = counts["region"].nunique() == 1
    zeros = rows[is_before & is_sudden].assign(first=first[is_before & is_sudden])
    for (species, region), own in zeros.groupby(_SERIES):
        keys = [(name, place) for name in (species, "") for place in (region, *[""] * is_alone)]
        hunted = set(own["year"]) & set().union(*(years_taken.get(key, ()) for key in keys))
        text = (
            f"the counts{whose(own.iloc[0])} are 0 in {year_spans(own['year'])} and then "
            f"{size(own['first'].iloc[0])}{', though animals were taken' if hunted else ''}. The "
            "zeros probably mean “not yet surveyed”. Leave those cells blank."
        )
        if hunted or own["year"].nunique() > 1:
            account.query(token("first-zeros", *subjects(own.iloc[0])), text, own["row"])


def _populations(counts: pd.DataFrame, about: About) -> pd.DataFrame:
    """The most animals that any survey found, by the year of the hunt that follows it."""
    animals = counts["estimate"].fillna(counts["count"] * (about.animals_per_count or np.nan))
    timing = counts["timing"].replace("", about.count_timing or "")
    rows = counts.assign(animals=animals, year=counts["year"] + timing.eq("after-hunt"))
    rows = rows[rows["class"].eq("") & animals.notna()]
    return rows.groupby(["year", *_SERIES])["animals"].max().unstack(_SERIES)


def _beside(takes: pd.DataFrame, found: pd.DataFrame) -> np.ndarray:
    """For each take, the number `found` in its year and place, pooled as the takes are."""
    labels = found.columns.to_frame(index=False)
    for name in _SERIES:
        if takes[name].iloc[0] == "":
            labels[name] = ""
    pooled = pd.DataFrame(found.to_numpy().T).groupby([labels[name] for name in _SERIES])
    sums = pooled.sum().where(pooled.count().eq(pooled.size(), axis=0))
    series = sums.index.get_indexer(pd.MultiIndex.from_frame(takes[_SERIES]))
    years = found.index.get_indexer(pd.Index(takes["year"]))
    return np.where((series >= 0) & (years >= 0), sums.to_numpy()[series, years], np.nan)


def check_takes(
    account: Account,
    takes: pd.DataFrame,
    counts: pd.DataFrame,
    about: About,
    growth: Callable[[str], float],
) -> None:
    """A take above the population. An index says nothing of that, unless it has a conversion."""
    if takes.empty or (found := _populations(counts, about)).empty:
        return
    found = found.reindex(range(found.index.min() - 1, found.index.max() + _MEMORY + 1))
    recent = found.rolling(_MEMORY + 1, min_periods=1).max()
    most = np.fmax(recent, found.shift(-1))
    if about.count_timing != "before-hunt":  # young may be born between the count and the hunt
        room = np.exp([growth(name) for name in found.columns.get_level_values("species")])
    else:
        room = np.ones(len(found.columns))
    rows = takes.rename_axis("row").reset_index()
    for name, numbers in {"counted": found, "recent": most, "room": most * room}.items():
        rows[name] = _beside(rows, numbers)
    rows = rows[rows["recent"] > 0]
    ratio = rows["harvest"] / rows["recent"]
    is_above = rows["harvest"] > rows["room"] + _MISS
    # Counts in thousands are too small for their takes in nearly every year.
    series = [rows[name] for name in _SERIES]
    share = is_above.where(rows["harvest"] > 0).astype(float).groupby(series).transform("mean")
    is_unit = is_above & (share >= 0.75) & (is_above.groupby(series).transform("sum") > 2)
    for _, own in rows[is_unit].groupby(_SERIES):
        first = own.iloc[0]
        cause = "are probably in thousands" if ratio[own.index].median() > 10 else "may be an index"
        account.query(
            token("takes-above-counts", *subjects(first)),
            f"the take{whose(first)} is above the population in most years: "
            f"{size(first['harvest'])} of {size(first['recent'])} in {first['year']}. The "
            f"estimates {cause}, or cover a smaller area. Give both tables in animals, or head an "
            'index "count".',
            own["row"],
        )
    rows["counted"] = rows["counted"].where(rows["counted"] > 0, rows["recent"])

    def said(row: pd.Series) -> str:
        return (
            f"the take of {size(row['harvest'])}{whose(row)} in {row['year']} is above the "
            f"population of {size(row['counted'])}."
        )

    account.query_each(
        "take-above-count",
        rows[is_above & ~is_unit],
        lambda row: f"{said(row)} It is probably mistyped, or from a larger area. Correct it.",
    )
    # Where numbers can double between the count and the hunt, such a take is ordinary.
    is_high = (rows["harvest"] > rows["counted"] + _MISS) & (rows["room"] < 2 * rows["recent"])
    account.warn_each(
        rows[is_high & ~is_above], lambda row: f"{said(row)} Both are taken as real. Check them."
    )


def _only(table: pd.DataFrame, included: dict[str, Collection[str]]) -> pd.DataFrame:
    for column in table.columns.intersection(list(included)):
        table = table[table[column].isin(["", *included[column]])]
    return table


def _once(findings: list[Finding]) -> Iterator[Finding]:
    """One query for each value, whichever checks doubted it."""
    asked = set()
    for finding in findings:
        subject = finding.token.partition(":")[2]
        is_of_a_value = subject.startswith(("counts:", "drivers:", "harvests:"))
        if not (is_of_a_value and subject in asked):
            yield finding
        asked.add(subject)


def name_findings(counts: Account, included: dict[str, Collection[str]]) -> list[Finding]:
    """Those of the counts' names alone, which need no other table and no setting to be right."""
    check_names(own := replace(counts, findings=[]), _only(counts.table, included))
    return own.findings


def all_findings(
    accounts: dict[str, Account],
    about: About,
    included: dict[str, Collection[str]],
    hunted: list[str],
    growth: Callable[[str], float],
) -> list[Finding]:
    """Those of the reading, and those of the values of the `included` species and regions."""
    found = {name: replace(one, findings=list(one.findings)) for name, one in accounts.items()}
    tables = {name: _only(one.table, included) for name, one in accounts.items()}
    counted = tables["counts"]
    takes = tables.get("harvests", pd.DataFrame(columns=["year", *_SERIES, "harvest"])).dropna(
        subset="harvest"
    )
    for name, table in tables.items():
        # Drivers often run on for decades, and so vouch for no year.
        others = (tables[other] for other in tables.keys() - {name, "drivers"})
        check_years(found[name], table, {y for one in others for y in one["year"].unique()})
    check_counts(found["counts"], counted)
    odd_names = check_names(found["counts"], counted)
    check_overlap(found["counts"], counted[~counted[_SERIES].isin(odd_names).any(axis=1)])
    check_uncounted(found["counts"], counted, takes, hunted)
    check_first_zeros(found["counts"], counted, takes)
    if "harvests" in found:
        check_unmatched(found["harvests"], accounts["counts"].table, included)
    if not takes.empty:
        everything = accounts["counts"].table  # a pooled take may be of species not modelled
        if takes["region"].iloc[0] == "":
            everything = _only(everything, {"region": hunted})
        check_takes(found["harvests"], takes, everything, about, growth)
        check_harvests(found["harvests"], takes)
    if "drivers" in tables:
        check_driver(found["drivers"], tables["drivers"])
    return list(_once([finding for one in found.values() for finding in one.findings]))
