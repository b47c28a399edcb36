"""The answer in a hundred words, one table and one figure, for the front page and the brief."""

from functools import cached_property
from typing import Any

import pandas as pd

from wildharvest.advice.faults import AS_ASSUMED
from wildharvest.advice.status import TOTAL
from wildharvest.assessment.acceptance import PASSED
from wildharvest.core import words as w
from wildharvest.report.calculator import season_explorer_html
from wildharvest.report.chapter import Chapter
from wildharvest.report.chapters import answer_tables
from wildharvest.report.chapters.assessment_words import skill_compared
from wildharvest.report.chapters.bag_exhibits import show_steps
from wildharvest.report.chapters.fit_exhibits import LABEL
from wildharvest.report.markup import Traced
from wildharvest.results import sentences
from wildharvest.results.herds import herds_among
from wildharvest.results.plots import fan_chart

_MOST_ROWS = 12  # of separate regions in a brief
_RATE_SETTINGS = (
    r"rules\.(threshold|survey_|highest)|simulation\.years|assessment\.(taper|take_cv|survey_bias)"
)
_REGIONAL_SETTINGS = (
    r"assessment\.priors\.(growth|curvature|dispersal|driver_on_cap|\w*noise|habitat|season)"
)
_MIXED_SETTINGS = r"assessment\.(share_cv|borrowed|look_alikes)"


class Answer:
    """Shows the advice that earlier chapters worked out. Each method is one section of a page.

    Attributes:
        is_built: Whether those chapters are in this build. If not, the methods show nothing.
    """

    def __init__(self, chapter: Chapter) -> None:
        self._chapter, self._hunt = chapter, chapter.hunt()
        self.is_built = chapter.has("status")
        chapter.label(LABEL, *self._hunt.labels)

    def _read(self, name: str) -> pd.DataFrame:
        table = self._chapter.read(name)
        return table.astype({column: str for column in ("species", "region") if column in table})

    @cached_property
    def _facts(self) -> sentences.Facts:
        status, faults = self._read("status"), self._read("fault_risks")
        return sentences.Facts(
            hunt=self._hunt,
            status=status[status["region"] == TOTAL],
            quotas=self._read("season_quotas"),
            season=self._read("season_total").to_dict("records")[0],
            faults=faults[faults["fault"] != AS_ASSUMED],
        )

    def title(self) -> str:
        """Such as "Hunting advice for the marsh: the 2026 season"."""
        quota = self._facts.quotas.to_dict("records")[0]
        return f"Hunting advice for {self._hunt.place}: {sentences.season_name(quota, self._hunt)}"

    def words(self) -> None:
        """The answer. Each number links to the table that holds it."""
        if not self.is_built:
            self._chapter.limit("The chapters that give the recommendation are not in this build.")
            return
        said = list(sentences.answer(self._facts))
        links = {
            phrase: self._chapter.address("season", table)
            for _, traced in said
            for phrase, table in traced.items()
        }
        self._chapter.finding(Traced(" ".join(text for text, _ in said), links), title="The answer")

    def table(self, name: str, *, is_brief: bool = False) -> None:
        """The one table, which is written under this `name`. If it `is_brief` it has few rows."""
        if not self.is_built:
            self._chapter.skip(name)
            return
        facts, status, paths = self._facts, self._read("status"), self._read("option_paths")
        takes = self._read("mixed_bag").set_index("species")
        data = facts.quotas.assign(
            expected_take=facts.quotas["species"].map(takes["expected_take"])
        )
        is_by_unit = bool(self._hunt.units) and not (is_brief and len(status) > _MOST_ROWS)
        if is_by_unit:
            data, (shown, caption) = (
                data if is_brief else status,
                answer_tables.of_units(status, facts),
            )
        elif len(facts.status) > 1:
            shown, caption = answer_tables.of_species(facts, paths, takes)
        else:
            shown, caption = answer_tables.of_options(facts, paths)
        self._chapter.table(
            name,
            data,
            shown=shown,
            caption=caption,
            hide_empty=True,
            sortable=is_by_unit and not is_brief,
        )

    def figure(self, name: str) -> None:
        """The fan chart, whose numbers are written under this `name`."""
        if not self.is_built:
            self._chapter.skip(name)
            return
        paths = self._read("option_paths")
        self._chapter.figure(
            name,
            fan_chart(paths, self._facts.status, self._hunt),
            paths,
            caption=sentences.FAN_CAPTION,
            alt=" ".join(text for text, _ in sentences.answer(self._facts)),
        )

    def rule(self) -> pd.DataFrame:
        """The share to take at any estimate, as a table."""
        return self._read("season_rule") if self.is_built else pd.DataFrame(columns=["species"])

    def regions(self, name: str) -> None:
        """The status and quota of each hunted region that shares a population, under this `name`."""
        status = self._read("status") if self.is_built else pd.DataFrame(columns=["region"])
        if self._hunt.units or status["region"].nunique() < 2:
            self._chapter.skip(name)
            return
        shown, caption = answer_tables.of_units(status, self._facts)
        self._chapter.table(name, status, shown=shown, caption=caption)

    def _warnings(self) -> list[str]:
        return list(self._read("advice_warnings")["warning"]) if self.is_built else []

    def warnings(self) -> None:
        """Each guard or limit that acted, and each doubt of the data."""
        self._chapter.limit(*self._warnings(), title="Warnings")

    def beside_the_real_take(self, name: str) -> None:
        """What each choice costs, under this `name`, and what would make the last take safe."""
        needed = self._read("last_take_conditions") if self.is_built else pd.DataFrame()
        if needed.empty:
            self._chapter.leave_out("about-real-takes")
            self._chapter.skip(name)
            return
        show_steps(self._chapter, name, self._read("total_steps"))
        self._chapter.say(sentences.safe_if(needed, self._hunt), *self._what_is_left())

    def _what_is_left(self) -> list[str]:
        facts = self._facts
        later = sentences.projected(facts.status, self._read("projected_status"), self._hunt)
        choices = sentences.remaining_choices(facts.season) if facts.has_regulations else ""
        return [f"{sentences.package(facts.season)} {choices}" * bool(choices), later]

    def calculator(self) -> None:
        """Quotas for a reader's own estimates. Cells tagged `about-calculator` go with it."""
        said = ["It starts from the latest numbers."]
        if herds_among(self._hunt, self._hunt.populations):
            said.append("It gives the total alone. The quota command splits that by class.")
        notice = " ".join([*said, *self._chapter.labels])
        html = season_explorer_html(self._hunt, self._chapter.read, notice) if self.is_built else ""
        if html:
            self._chapter.html(html, "A calculator of the season.")
        else:
            self._chapter.leave_out("about-calculator")

    def _range(self) -> str:
        totals = self._read("other_totals")
        if not self._facts.season["total_quota"] or len(totals) < 2:
            return ""
        shown = w.span(totals["total_quota"], lambda n: w.rounded(n, 2))
        return f"With one assumption changed at a time, the advised take runs from {shown}."

    def _checks(self) -> str:
        checks = self._read("assessment_checks")
        passed = (checks["verdict"] == PASSED).sum()
        return f"The model passes {passed:,} of its {len(checks):,} checks."

    def basis(self, name: str) -> None:
        """What the advice rests on, and a table under this `name` of what kind each input is."""
        chapter, hunt = self._chapter, self._hunt
        if self.is_built:
            skill = " ".join(skill_compared(self._read("hindcast_skill")))
            chapter.bullets(
                f"{self._range()} {self._checks()}",
                *sentences.of_checks(self._read("assessment_checks")),
                f"We tested the model on years that it had not seen. {skill}",
                sentences.elasticities(chapter.read("take_elasticities")),
                *sentences.assumptions(hunt),
                *hunt.limits,
            )
        chapter.table(
            name,
            chapter.input_kinds(),
            caption="Every input of the advice, as observed, a proxy or assumed.",
            columns={"input": "Input", "kind": "Kind", "note": "Note"},
        )

    def before_signing(self) -> None:
        """The few points that a brief must carry."""
        facts, kinds = self._facts, self._chapter.input_kinds()
        needed = sentences.safe_if(self._read("last_take_conditions"), self._hunt)
        rough = kinds.loc[kinds["kind"] == "Proxy", "input"]
        proxies = f" Proxies among the inputs: {'; '.join(rough)}." * bool(len(rough))
        self._chapter.bullets(
            *self._warnings(),
            " ".join(
                sentences.on_arrival(row, self._hunt) for row in facts.quotas[:1].to_dict("records")
            ),
            needed,
            *self._what_is_left(),
            f"{self._range()} {self._checks()} How fast the {self._hunt.animals} can multiply is "
            f"largely assumed, and the accepted risk is a value judgement.{proxies}",
            sentences.NOTICE,
        )

    def settings(self, name: str) -> None:
        """Every setting that applies, as set or assumed. The table of this `name` has them all."""
        table = self._chapter.assumptions().sort_values("source", ascending=False, kind="stable")
        hunt, unused = self._hunt, ["$^"]
        if all(one.objective.has_target for one in hunt.populations.values()):
            unused.append(_RATE_SETTINGS)
        if len(set(map(hunt.species_of, hunt.populations))) == 1:
            unused.append(_MIXED_SETTINGS)
        if hunt.seasons.get("daily_bag", pd.Series(dtype=float)).isna().all():
            unused.append(r"assessment\.regulations")
        herds = herds_among(hunt, hunt.populations)
        if not herds:
            unused.append(r"herd\.")
        elif len(herds) == len(hunt.populations):
            unused.append(_REGIONAL_SETTINGS)
        is_unused: Any = table["setting"].str.match("|".join(unused)) & (
            table["source"] == "assumed"
        )
        self._chapter.relabel()
        self._chapter.table(
            name,
            table,
            shown=table[~is_unused],
            caption="The settings, and where each comes from.",
            columns={"meaning": "Meaning", "value": "Value", "source": "Source", "setting": "Key"},
            folded=True,
        )
