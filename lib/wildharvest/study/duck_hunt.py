"""The duck study's tables and settings, as the hunt that the assessment is fitted to."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from wildharvest.assessment.hunt import Hunt
from wildharvest.assessment.policy import Policy
from wildharvest.assessment.population import Population, Survey
from wildharvest.assessment.shares import species_shares, species_takes
from wildharvest.core.rules import cv_from_limits
from wildharvest.ducks.capacity import applied_factors, survey_factors
from wildharvest.ducks.climate import annual_spei, climate_trend
from wildharvest.ducks.settings import DuckSettings
from wildharvest.ducks.simulator import Dispersal
from wildharvest.study import provenance
from wildharvest.study.victoria import VictoriaStudy


def _estimates(surveys: pd.DataFrame, settings: DuckSettings) -> pd.DataFrame:
    """species, year, subregion, estimate and cv. Two methods in one year count as one survey."""
    codes = {subregion.name: code for code, subregion in settings.subregions.items()}
    cvs = [
        cv_from_limits(lower, upper) if lower > 0 else np.nan
        for lower, upper in zip(surveys["lower"], surveys["upper"], strict=True)
    ]
    rows = surveys.assign(subregion=surveys["region"].map(codes), cv=cvs)
    return rows.groupby(["species", "year", "subregion"])[["estimate", "cv"]].mean().reset_index()


def _wide(rows: pd.DataFrame, values: str, settings: DuckSettings) -> pd.DataFrame:
    table = rows.pivot(index="year", columns="subregion", values=values)
    return table.reindex(columns=list(settings.subregions)).astype(float)


def _victoria(study: VictoriaStudy) -> str | None:
    """The subregion that victorian_harvest is of, if it is modelled."""
    code = study.names.resolve("subregion", "Victoria")
    return code if code in study.settings.subregions else None


def _abundance_before(
    study: VictoriaStudy, estimates: pd.DataFrame, season: float
) -> dict[str, float]:
    """Each species' estimate in Victoria at the survey nearest to that before `season`."""
    rows = estimates[estimates["subregion"] == _victoria(study)]
    rows = rows.assign(gap=(rows["year"] + 1 - season).abs()).sort_values("gap", kind="stable")
    return rows.groupby("species", sort=False)["estimate"].first().to_dict()


def _takes(study: VictoriaStudy, estimates: pd.DataFrame) -> Iterator[tuple[str, Survey]]:
    """A season falls in the year after the survey that it follows."""
    if (code := _victoria(study)) is None:
        return
    totals = study.table("victorian_harvest").set_index("year")["total_harvest"].dropna()
    shares = study.table("harvest_shares").pivot(index="year", columns="species", values="share")
    shares = shares.astype(float)
    abundance = dict.fromkeys(shares, np.nan) | _abundance_before(
        study, estimates, shares.index.min()
    )
    usual = species_shares(shares, abundance, study.settings.assessment).dropna()
    for species, (takes, cv) in species_takes(totals, shares, usual).items():
        values = takes.rename(lambda season: season - 1).to_frame(code)
        yield species, Survey(values, pd.DataFrame(cv, values.index, values.columns))


def _seasons(study: VictoriaStudy) -> dict[str, pd.DataFrame]:
    """The seasons and shares of a `Hunt`. Those of Victoria say nothing of another subregion."""
    if _victoria(study) != study.settings.harvest.subregion:
        return {}
    seasons = study.table("victorian_harvest").set_index("year")
    shares = study.table("harvest_shares").pivot(index="year", columns="species", values="share")
    tables = {"seasons": seasons.rename(columns={"total_harvest": "take"}), "shares": shares}
    return {
        name: table.astype(float).rename(lambda year: year - 1) for name, table in tables.items()
    }


def duck_hunt(study: VictoriaStudy) -> Hunt:
    study.check()
    settings, rules = study.settings, study.settings.rules
    monthly, counts = study.table("spei_monthly"), study.table("eaws_counts")
    annual = annual_spei(monthly, settings.subregions)
    surveys = study.table("abundance_surveys")
    estimates = _estimates(surveys, settings)
    factors = applied_factors(survey_factors(surveys), settings).set_index(["species", "subregion"])
    takes, tested = dict(_takes(study, estimates)), settings.harvest.subregion
    # Where the advice is wanted there has been a hunt, even if the published model starts with none.
    background = {
        code: subregion.background_harvest
        for code, subregion in settings.subregions.items()
        if subregion.background_harvest or code not in (tested, _victoria(study))
    }
    populations = {}
    for name, species in settings.species.items():
        own = estimates[estimates["species"] == name]
        populations[name] = Population(
            species=name,
            hunted=(tested,),
            growth_rate=species.max_growth_rate,
            counts=Survey(_wide(counts[counts["species"] == name], "count", settings)),
            estimates=Survey(_wide(own, "estimate", settings), _wide(own, "cv", settings)),
            driver=_wide(annual, "spei", settings),
            takes=takes.get(name),
            crippling_loss=settings.harvest.crippling_loss,
            dispersal=float(Dispersal(species.site_fidelity, species.habitat_attraction).roaming),
            factors={
                code: factors.loc[(name, code), "correction_factor"] / subregion.coverage
                for code, subregion in settings.subregions.items()
            },
            harvest_rates=background,
        )
    shared = ("threshold", "risk_tolerance", "highest_rate", "survey_cv", "survey_bias")
    policy = Policy(
        years=settings.simulation.years,
        **{key: getattr(rules, key) for key in (*shared, "survey_interval", "take_cv")},
    )
    return Hunt(
        populations,
        settings.assessment,
        policy,
        survey_cvs=sorted({*rules.survey_cvs, rules.survey_cv}),
        seed=settings.simulation.seed,
        place=settings.subregions[tested].name,
        animals="birds",
        driver_name="drought index",
        trend=pd.Series(
            climate_trend(annual, settings, settings.climate.trend), list(settings.subregions)
        ),
        labels=[provenance.spei_label(monthly)],
        limits=[provenance.spei_limit(monthly), provenance.counts_limit(counts)],
        season_lag=1,
        follows_last_survey=True,
        accepts_old_surveys=True,  # its advice is for the season after the survey, however old
        region_names={code: one.name for code, one in settings.subregions.items()},
        season_limits=provenance.season_limits(surveys),
        **_seasons(study),
    )
