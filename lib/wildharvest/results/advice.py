"""The advice for one season, put together once for the command, the notebooks and Python."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from wildharvest.advice.bag import REPORTED
from wildharvest.advice.quotas import Adviser, quota_table
from wildharvest.advice.season import Season
from wildharvest.assessment.acceptance import cautions
from wildharvest.assessment.hunt import Hunt
from wildharvest.core.files import plain
from wildharvest.core.words import (
    listing,
)
from wildharvest.results import sentences
from wildharvest.results.sentences import risk_defined, rule_defined

Data = dict[str, Any]


@dataclass(frozen=True, eq=False)
class Advice:
    hunt: Hunt
    advisers: list[Adviser]
    season: Season | None
    checks: pd.DataFrame

    @cached_property
    def quotas(self) -> pd.DataFrame:
        return quota_table(adviser.quota for adviser in self.advisers)

    def items(self, published: Sequence[Data] = ()) -> list[Data]:
        """Each species' advice."""
        return list(map(_item, self.advisers, published or [{}] * len(self.advisers)))

    def as_data(self, published: Sequence[Data] = ()) -> Data:
        """`published` holds each species' advice by the published model, if the study has one."""
        record: Data = {"advice": self.items(published)}
        if self.season and self.season.has_total:
            record["season"] = self.season.summary() | {
                "expected_take": self.season.bag.expected_take,
                "options": self.season.options.to_dict("records"),
            }
        said = {"warnings": self.warnings(), "notes": self._notes()}
        return plain(record | said | {"assumptions": self._assumptions()})

    def doubts_of_estimates(self) -> list[str]:
        found = sentences.far_outside(self.quotas)
        for adviser in self.advisers:
            population, year = adviser.fit.population, adviser.quota.year
            if year < population.years[-1]:
                found.append(
                    f"The survey of {population.species} is of {year}, but the study has one of "
                    f"{population.years[-1]}. This is advice for a season that is past."
                )
        return found

    def warnings(self) -> list[str]:
        found = self.doubts_of_estimates()
        if self.season and self.season.has_total and (left_out := self.season.unprotected):
            found.append(
                f"There is no estimate of {listing(left_out)}, so the total does not protect "
                f"{'it' if len(left_out) == 1 else 'them'}."
            )
        return found

    def _notes(self) -> list[str]:
        notes = [sentences.basis(self.quotas, self.hunt)]
        if any(adviser.reading.year is None for adviser in self.advisers):
            notes[0] += " If it is of another year, give --year."
        if self.season and self.season.hunters.take_model:
            notes.append(sentences.elasticities(self.season.hunters.elasticities))
        return [*notes, *cautions(self.checks).values()]

    def _assumptions(self) -> list[str]:
        hunt = self.hunt
        lines = [
            f"{risk_defined(hunt.policy)} It is found in {hunt.settings.draws:,} replicates of the "
            f"fitted model (seed {hunt.seed}).",
            rule_defined(hunt.settings),
            *sentences.assumptions(hunt),
        ]
        if self.season and self.season.has_total and len(self.advisers) > 1:
            lines += [
                f"No share of the take is on record for {row.species}. Its vulnerability is "
                f"{row.basis[0].lower()}{row.basis[1:]}."
                for row in self.season.takes.itertuples()
                if row.basis != REPORTED
            ]
        return [*lines, *hunt.labels, *hunt.limits]


def _item(adviser: Adviser, published: Data) -> Data:
    quota = adviser.quota
    has_failed = np.isnan(quota.full_rate)
    advised = {
        "harvest_rate": None if has_failed else quota.harvest_rate,
        "mc_error": None if has_failed else quota.mc_error,
        "risk": quota.risk,
        "quota": quota.quota,
        "crippling_loss": quota.crippling_loss,
        "total_kill": quota.quota and quota.quota + (quota.crippling_loss or 0),
        "closed_season_fails": has_failed,
        "is_highest_tried": quota.is_highest_tried and quota.harvest_rate == quota.full_rate,
    }
    # The recommendation allows for uncertain parameters already, so the cautious column repeats it.
    item = asdict(quota) | advised | {"with_uncertain_parameters": advised}
    if published:
        risk = adviser.risk_of_flat_rate(published["harvest_rate"] or 0.0)
        item["published_model"] = published | {"risk_under_fitted_model": risk}
    return item
