"""The one table of the answer, with its caption: by option, by species, or by region."""

import numpy as np
import pandas as pd

from wildharvest.advice.bag import REPORTED
from wildharvest.advice.options import LAST_TAKE, NAMES, RECOMMENDED
from wildharvest.core import words as w
from wildharvest.results import tables
from wildharvest.results.sentences import Facts, level, likelihood, units


def of_options(facts: Facts, paths: pd.DataFrame) -> tuple[pd.DataFrame, str]:
    """For one species: next year, and the last year of the forecast."""
    ahead = paths[paths["option"].isin(NAMES)].assign(region="")
    if ahead.empty:
        return ahead, ""
    first, last = (ahead[ahead["years"] == years] for years in (1, ahead["years"].max()))
    soon, late = (tables.shown_options(part.reset_index(drop=True)) for part in (first, last))
    year, end = (int(part["year"].iloc[0]) for part in (first, last))
    shown = soon[soon.columns.intersection(["Option", "Take a year", tables.BAG])].assign(
        **{
            f"In {year}": soon["Numbers then (95% interval)"],
            f"Chance of a fall by {year}": soon["Chance of a fall"],
            f"In {end}": late["Numbers then (95% interval)"],
            f"Under the limit by {end}": late["Under the limit"],
        }
    )
    if tables.RATIO in late:
        shown[f"{tables.RATIO} in {end}"] = late[tables.RATIO]
    if "Under the target" in late:
        shown[f"Under the target in {end}"] = late["Under the target"]
    caption = (
        f"What each take would do if it were repeated every year. Numbers are in "
        f"{units(facts.status, facts.hunt)}, with 95% intervals. The limit is "
        f"{level(facts.status['limit'].iloc[0])}."
    )
    return shown, caption


def of_species(facts: Facts, paths: pd.DataFrame, takes: pd.DataFrame) -> tuple[pd.DataFrame, str]:
    """`takes` is the mixed bag by species. The columns of takes add up."""
    status = facts.status.set_index("species")
    last = paths[paths["years"] == paths["years"].max()]
    end, quotas = int(last["year"].max()), facts.quotas.set_index("species")

    def change(option: str) -> pd.Series:
        medians = last[last["option"] == option].set_index("species")["median"]
        shares = (medians / status["median"] - 1).dropna()
        return shares.map(lambda share: f"{share:+z.0%}".replace("-", "−"))

    numbers = tables.shown_status(status.reset_index())["Numbers (95% interval)"].to_numpy()
    shown = pd.DataFrame({f"In {status['year'].max()} (95% interval)": numbers}, status.index)
    advised = takes["rounded_take"] if facts.is_mixed else quotas["harvest_rate"].map(w.rate)
    real, season = status["last_take"].round(), status["last_take_year"].max()
    total = facts.past_totals.get(season, np.nan)
    if facts.is_mixed:
        whole = int(
            w.about(facts.season["total_quota"], facts.season["total_mc_error"]).replace(",", "")
        )
        step = w.step_of(real.min() / 10) if real.notna().any() else 1
        real = (real / step).round() * step
        rest = {"Other game": (whole - advised.sum(), total - real.sum()), "Total": (whole, total)}
        for name, (ours, theirs) in rest.items():
            if name == "Total" or ours > 0 or theirs > step * len(status):
                advised[name], real[name] = ours, theirs
        if "Other game" not in real.index:
            real["Total"] = real[status.index].sum(skipna=False)
        shown, advised = shown.reindex(advised.index), advised.map(w.number)
    shown["Advised take"], shown[f"Change by {end}"] = advised, change(RECOMMENDED)
    if real.notna().any():
        shown[f"Take in {season:.0f}"] = real.map(w.number, na_action="ignore")
        shown[f"Change by {end}, at that take"] = change(LAST_TAKE)
    falls = last[last["option"] == RECOMMENDED]["chance_below_limit"].max()
    caption = (
        "Where each species stands, and its median change if each take were repeated every year. "
        "Under our advice, the chance that any one falls low enough to close the season by "
        f"{end} is at most {likelihood(falls).removeprefix('under ')}."
    )
    if len(assumed := takes.index[takes["basis"] != REPORTED]) and real.notna().any():
        caption += f" The share of the take is assumed for {w.listing(assumed)}."
    return shown.fillna("").rename_axis("Species").reset_index(), caption


def of_units(status: pd.DataFrame, facts: Facts) -> tuple[pd.DataFrame, str]:
    caption = (
        f"Each region’s numbers in {status['year'].max()}, in {units(status, facts.hunt)}, and its "
        f"takes and quota in {facts.hunt.animals}."
    )
    return tables.shown_status(status), caption
