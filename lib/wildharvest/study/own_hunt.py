"""A study of one's own, as the hunt that the assessment is fitted to."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from wildharvest.assessment.growth import growth_from_survival, growth_spread
from wildharvest.assessment.hunt import Hunt
from wildharvest.assessment.outlook import surveyed
from wildharvest.assessment.policy import Policy
from wildharvest.assessment.population import Population, Survey
from wildharvest.errors import InputError
from wildharvest.study.own import OwnStudy
from wildharvest.study.own_tables import yearly_driver

_REGULATIONS = ["daily_bag", "season_days", "licence_holders", "disrupted"]


def _survey(rows: pd.DataFrame, values: str) -> Survey | None:
    if (rows := rows.dropna(subset=values)).empty:
        return None
    table, cvs = (rows.pivot(index="year", columns="region", values=v) for v in (values, "cv"))
    return Survey(table.astype(float), cvs.astype(float))


def _growth(study: OwnStudy, species: str) -> dict[str, Any]:
    growth, settings = study.growth(species), study.settings
    if growth.adult_survival is None or growth.first_breeding is None:
        return {"growth_rate": growth.growth_rate}
    spread = growth_spread(
        growth.adult_survival, settings.growth.survival_sd, growth.first_breeding
    )
    return {
        "growth_rate": growth_from_survival(growth.adult_survival, growth.first_breeding),
        "growth_rate_sd": float(np.hypot(spread, settings.assessment.priors.growth_rate_sd)),
    }


def _driver(study: OwnStudy) -> pd.DataFrame | None:
    if study.source("drivers") is None:
        return None
    yearly = yearly_driver(study.table("drivers"), study.settings.study.survey_month)
    if "" in yearly:
        return pd.DataFrame(dict.fromkeys(study.regions, yearly[""]))
    return yearly.reindex(columns=study.regions)


def _takes(study: OwnStudy, counts: pd.DataFrame) -> pd.DataFrame:
    """year, species, region, harvest and cv. A pooled take is split as the mean counts are."""
    takes = study.table("harvests").dropna(subset="harvest").astype({"harvest": float, "se": float})
    takes = takes.assign(cv=takes["se"] / takes["harvest"].where(takes["harvest"] > 0))
    pooled = [column for column in ("species", "region") if takes[column].eq("").all()]
    if not pooled or takes.empty:
        return takes
    means = counts.groupby(["species", "region"])[["estimate", "count"]].mean()
    weights = means["estimate"].fillna(means["count"]).rename("weight").reset_index()
    if "region" in pooled:
        weights = weights[weights["region"].isin(study.hunted)]
    kept = [column for column in ("species", "region") if column not in pooled]
    takes = takes.drop(columns=pooled).assign(row=range(len(takes)))
    split = takes.merge(weights, on=kept) if kept else takes.merge(weights, how="cross")
    share = split["weight"] / split.groupby("row")["weight"].transform("sum")
    if "species" in pooled and weights["species"].nunique() > 1:
        split["cv"] = np.hypot(split["cv"].fillna(0), study.settings.assessment.borrowed_share_cv)
    return split.assign(harvest=split["harvest"] * share)


def _seasons(study: OwnStudy) -> dict[str, pd.DataFrame]:
    """The hunted regions' seasons. A total that lacks one of its usual rows is unknown."""
    rows = study.table("harvests")
    if (rows := rows[rows["region"].isin(["", *study.hunted])]).empty:
        return {}
    parts = rows.pivot(index="year", columns=["species", "region"], values="harvest").astype(float)
    parts = parts.dropna(how="all", axis=1)
    total = parts.sum(axis=1, skipna=False, min_count=1)
    by_species = parts.T.groupby("species").sum().T.drop(columns="", errors="ignore")
    seasons = rows.groupby("year")[_REGULATIONS].max().astype(float).assign(take=total)
    shares = by_species.div(total.where(total > 0), axis=0)
    if len(study.modelled) == 1 and shares.empty:
        shares = (total / total).to_frame(study.modelled[0])
    return {"seasons": seasons, "shares": shares}


def _usual_cv(study: OwnStudy, populations: dict[str, Population]) -> float:
    """That of the settings if it is given there, or else the median of the estimates' own."""
    stated = pd.Series(
        [r.cv for one in populations.values() for r in surveyed(one).values()], dtype=float
    )
    rules = study.settings.rules
    if "survey_cv" in rules.model_fields_set or stated.isna().all():
        return rules.survey_cv
    return round(min(float(stated.median()), 1), 2)


def _limits(study: OwnStudy, populations: dict[str, Population]) -> list[str]:
    harvests, settings, said = study.table("harvests"), study.settings, []
    if harvests["harvest"].isna().all():
        said.append(
            "No harvest is on record, so the past harvest rate is assumed to have been about "
            f"{settings.assessment.priors.past_harvest_rate:.0%}."
        )
    else:
        for column, names in (("species", study.modelled), ("region", study.hunted)):
            if len(names) > 1 and harvests[column].eq("").all():
                said.append(
                    f"The harvest is not given by {column}, and is split as the mean counts are."
                )
        if harvests.groupby("year")[_REGULATIONS[:3]].nunique().gt(1).any(axis=None):
            said.append(
                "Where a year’s rows differ in their regulations, the highest values are used."
            )
    if any(one.has_takes and "estimate" not in one.surveys for one in populations.values()):
        said.append("Only the harvests tie the index to numbers, so those numbers are rough.")
    if "crippling_loss" not in settings.harvest.model_fields_set:
        said.append("We assume that none are hit and lost. Any such loss would lower the rate.")
    if len(study.regions) > 1 and settings.assessment.priors.dispersal:
        said.append("The regions are assumed to exchange animals.")
    if len(study.regions) > 1 and not all(one.has_scale for one in populations.values()):
        said.append(
            "The index is assumed to stand for as many animals in one region as in another."
        )
    return said


def own_hunt(study: OwnStudy) -> Hunt:
    study.check()
    settings, about, rules = study.settings, study.settings.study, study.settings.rules
    everything = study.table("counts").reset_index(drop=True)
    counts = everything[everything["region"].isin(study.regions)]
    takes, driver, populations = _takes(study, everything), _driver(study), {}
    for name in study.modelled:
        rows = counts[counts["species"] == name]
        populations[name] = Population(
            species=name,
            hunted=tuple(study.hunted),
            counts=_survey(rows.assign(cv=rows["cv"].where(rows["estimate"].isna())), "count"),
            estimates=_survey(rows, "estimate"),
            driver=driver,
            takes=_survey(
                takes[takes["species"].eq(name) & takes["region"].isin(study.regions)], "harvest"
            ),
            crippling_loss=settings.harvest.crippling_loss,
            **_growth(study, name),
        )
    if faults := [
        f"{study.source('counts')}: {n} {f}" for n, p in populations.items() if (f := p.fault())
    ]:
        raise InputError(*faults)
    shared = ("threshold", "risk_tolerance", "highest_rate", "survey_bias", "survey_interval")
    policy = Policy(years=settings.simulation.years, **{key: getattr(rules, key) for key in shared})
    policy = replace(policy, survey_cv=_usual_cv(study, populations))
    heading = study.table("drivers").attrs.get("heading", about.driver_name)
    return Hunt(
        populations,
        settings.assessment,
        policy,
        survey_cvs=sorted({*rules.survey_cvs, policy.survey_cv}),
        seed=settings.simulation.seed,
        place=study.place,
        animals=about.animals,
        driver_name=about.driver_name if "driver_name" in about.model_fields_set else heading,
        limits=_limits(study, populations),
        **_seasons(study),
    )
