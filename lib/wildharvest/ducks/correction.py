"""Correction factors, which turn the aerial index into numbers of birds.

    factor = estimate / (count / coverage)

Source: Prowse (2023), sections 2.2.3 and 2.2.4.
"""

import pandas as pd

from wildharvest.ducks.settings import DuckSettings


def survey_factors(surveys: pd.DataFrame) -> pd.DataFrame:
    """Each abundance survey with its factor. A count of zero gives none."""
    expanded = surveys["eaws_count"] / surveys["coverage"]
    divisor = expanded.where(expanded > 0)
    return surveys.assign(
        multiplier=1 / surveys["coverage"],
        expanded_count=expanded,
        factor=surveys["estimate"] / divisor,
        factor_lower=surveys["lower"] / divisor,
        factor_upper=surveys["upper"] / divisor,
    ).reset_index(drop=True)


def applied_factors(factors: pd.DataFrame, settings: DuckSettings) -> pd.DataFrame:
    """By species and subregion: the published factor, the computed one, and the one in use.

    The computed factor is the mean over the subregion's own surveys, each year counting once.
    A subregion with none borrows from regions that are not subregions (as Prowse borrows the
    Riverina's) or, failing those, from all surveys of the species.
    """
    yearly = factors.dropna(subset="factor").groupby(["species", "region", "year"])["factor"]
    surveys = yearly.mean().reset_index()
    modelled = [subregion.name for subregion in settings.subregions.values()]
    rows = []
    for name, species in settings.species.items():
        everywhere = surveys[surveys["species"] == name]
        elsewhere = everywhere[~everywhere["region"].isin(modelled)]
        for code, subregion in settings.subregions.items():
            own = everywhere[everywhere["region"] == subregion.name]
            used = next((part for part in (own, elsewhere) if len(part)), everywhere)
            rows.append(
                {
                    "species": name,
                    "subregion": code,
                    "published": species.correction_factor[code],
                    "computed": used["factor"].mean(),
                    "computed_from": ", ".join(used["region"].unique()),
                }
            )
    table = pd.DataFrame(rows)
    return table.assign(correction_factor=table[settings.capacity.correction_factors])
