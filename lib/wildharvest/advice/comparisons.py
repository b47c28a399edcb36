"""The season's advice beside other assumptions, and beside the seasons that were held."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import pandas as pd

from wildharvest.advice import bag
from wildharvest.advice.control_rule import sustaining_rule
from wildharvest.advice.season import Hunters, Season
from wildharvest.advice.takes import whole_animals

BASELINE = "As fitted"
REAL_COLUMNS = ["species", "season", "take", "is_take_reported", "abundance", "is_surveyed"]
REAL_COLUMNS += ["share_taken", "advised_take", "times_advised"]


def _totals(season: Season, variants: pd.DataFrame) -> Iterator[tuple[str, bag.Bag]]:
    rates = variants.pivot_table("harvest_rate", "variant", "species", sort=False, dropna=False)
    # A variant that does not apply to a species leaves it as fitted; one with no rate closes it.
    applies = pd.crosstab(variants["variant"], variants["species"]).reindex_like(rates) > 0
    ratios = (rates / rates.loc[BASELINE]).fillna(0).where(applies, 1).clip(upper=100)
    for name, row in ratios.iterrows():
        limits = {species: limit * row[species] for species, limit in season.limits.items()}
        yield str(name), bag.largest_bag(season.bag.shares, limits)
    table = season.hunters.vulnerability
    for species in table.index[table["basis"] != bag.REPORTED] if len(table) > 1 else ():
        for words, factor in (("half", 0.5), ("twice", 2)):
            changed = table.copy()
            changed.loc[species, "mean"] *= factor
            shares = bag.expected_shares(changed, season.estimates)
            yield f"{species} {words} as vulnerable", bag.largest_bag(shares, season.limits)


def with_measurable(variants: pd.DataFrame, worth: pd.DataFrame) -> pd.DataFrame:
    """The variants, and each quantity of `sensitivity.worth_measuring` at its low and its high."""
    ends = [
        pd.DataFrame(
            {
                "species": worth["species"],
                "variant": [f"{quantity} {side}" for quantity in worth["quantity"]],
                "harvest_rate": worth[f"if_{side}"],
            }
        )
        for side in ("low", "high")
    ]
    return pd.concat([variants, *ends], ignore_index=True) if len(worth) else variants


def other_totals(season: Season, variants: pd.DataFrame) -> pd.DataFrame:
    """assumption, total_quota and limiting_species, with one assumption changed at a time.

    Each quota is scaled as its rate is in `variants`, the rows of `sensitivity.variants`.
    """
    totals = _totals(season, variants) if season.has_total else ()
    rows = [(name, b.total_quota, b.limiting_species) for name, b in totals]
    return pd.DataFrame(rows, columns=["assumption", "total_quota", "limiting_species"])


def other_packages(season: Season) -> pd.DataFrame:
    """The most liberal package, under each prior mean of the elasticities."""
    hunt, rows = season.hunters.hunt, []
    columns = ["elasticity", "daily_bag", "season_days", "least_chance_over_quota"]
    means = sorted({0.25, hunt.settings.regulations.elasticity, 0.75})
    for mean in means if len(season.options) else ():
        prior = hunt.settings.regulations.model_copy(update={"elasticity": mean})
        changed = replace(hunt, settings=hunt.settings.model_copy(update={"regulations": prior}))
        other = replace(season, hunters=Hunters(changed, season.hunters.fits))
        rows.append({"elasticity": mean, **other.summary()})
    return pd.DataFrame(rows, columns=columns)


def real_seasons(hunters: Hunters, full_rates: Mapping[str, float]) -> pd.DataFrame:
    """Each known take in the hunted regions, beside what the tapering rule would have allowed."""
    hunt, rows = hunters.hunt, []
    for name, fit in hunters.fits.items():
        population = fit.population
        if population.takes is None:
            continue
        takes = population.takes.values.reindex(columns=population.hunted_regions).dropna()
        rule = sustaining_rule(fit, fit.levels, hunt.policy.risk_tolerance)
        reported = hunt.shares.get(name, pd.Series(dtype=float)).dropna().index
        for year, take in takes.sum(axis=1).items():
            if pd.isna(animals := hunters.abundance[name].get(year)):
                continue
            rate = 0 if pd.isna(full_rates[name]) else full_rates[name]
            advised = whole_animals(rate * animals * rule.taper(animals))
            row = (name, year + hunt.season_lag, take, year in reported, animals)
            ratios = (take / animals, advised, take / advised if advised else None)
            rows.append((*row, hunters.is_surveyed.loc[year, name], *ratios))
    return pd.DataFrame(rows, columns=REAL_COLUMNS)
