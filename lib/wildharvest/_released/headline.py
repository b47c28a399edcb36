"""The recommendation in a few plain sentences, for the front page and the brief."""

from collections.abc import Callable
from dataclasses import dataclass

import pandas as pd

from wildharvest._released.sentences import quotas_found, recommended
from wildharvest.assessment.acceptance import PASSED
from wildharvest.assessment.hunt import Hunt
from wildharvest.core.words import counted, each, listing, percent, rate, rounded, span
from wildharvest.report.chapters import season_words

_DECIDING = {
    "max_growth_rate": "how fast numbers can grow",
    "dispersal": "how much the regions mix",
}


@dataclass(frozen=True)
class Headline:
    """`read` gives the tables of chapters 16 and 17 by name."""

    hunt: Hunt
    read: Callable[[str], pd.DataFrame]

    @property
    def advised(self) -> pd.DataFrame:
        rates = self.read("recommended_rates")
        return rates[rates["survey_cv"] == self.hunt.policy.survey_cv]

    def rates(self) -> str:
        hunt = self.hunt
        if self.advised.empty:
            return "No fit to the counts converged, so there is no recommendation."
        return (
            f"We recommend that hunters in {hunt.place} take at most this share of the estimated "
            f"population each year: {each(recommended(self.advised))}. With other "
            f"assumptions it runs from {span(self.read('rate_variants')['harvest_rate'], rate)}. "
            f"The share shrinks once numbers fall below {percent(hunt.settings.taper_trigger)} of their "
            f"usual level, and the season closes at {percent(hunt.settings.taper_closure)}."
        )

    def season(self) -> str:
        quotas, hunt = self.read("season_quotas"), self.hunt
        season = self.read("season_total").to_dict("records")[0]
        if pd.isna(season["total_quota"]):
            return quotas_found(quotas, hunt)
        after = f"After the latest survey, that of {span(quotas['year'], str)}"
        if not season["total_quota"]:
            name = season["limiting_species"]
            return f"{after}, the season should stay closed, as {name} has none to spare."
        cut = quotas[quotas["harvest_rate"] < quotas["full_rate"]].set_index("species")[
            "harvest_rate"
        ]
        if len(cut):
            after = f"{after}, low numbers cut the share to {each(cut, rate)}. That"
        else:
            after = f"{after}, that"
        totals = span(self.read("other_totals")["total_quota"], rounded)
        return (
            f"{after} comes to a season of about {rounded(season['total_quota'])} {hunt.animals} "
            f"in all ({totals} with other assumptions). {season_words.package(season)} "
            f"{season_words.other_packages(self.read('other_packages'))}"
        )

    def risk(self) -> str:
        policy = self.hunt.policy
        return (
            f"The share is the highest with at most a {percent(policy.risk_tolerance)} chance, in "
            f"{counted(policy.years, 'year')}, that hunting ever leaves less than "
            f"{percent(policy.threshold)} of the {self.hunt.animals} that there would have been "
            f"without it. It allows for a survey that is typically out by {percent(policy.survey_cv)}."
        )

    def rests_on(self) -> str:
        parameters, checks = self.read("assessment_parameters"), self.read("assessment_checks")
        rows = parameters[parameters["parameter"].isin(_DECIDING)]
        assumed = rows.loc[~rows["is_informed"].astype(bool), "parameter"].map(_DECIDING).unique()
        said = [
            f"The advice comes from a model fitted to the counts, which passes "
            f"{(checks['verdict'] == PASSED).sum()} of its {len(checks)} checks."
        ]
        if len(assumed):
            said.append(
                f"The counts say little of {listing(assumed)}, so there it rests on assumptions."
            )
        return " ".join([*said, *self.hunt.labels])

    def paragraphs(self) -> list[str]:
        return [self.rates(), self.season(), f"{self.risk()} {self.rests_on()}"]
