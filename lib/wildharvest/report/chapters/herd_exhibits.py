"""The tables, figures and findings that only a herd has, in the chapters on the fit and the season."""

import pandas as pd

from wildharvest.assessment import hindcasts
from wildharvest.assessment.hunt import by_species
from wildharvest.core import words as w
from wildharvest.herds.herd import MALE_RATIO, YOUNG_RATIO
from wildharvest.report.chapter import Chapter
from wildharvest.report.chapters import assessment_words as words
from wildharvest.results import herds, plots, style, tables
from wildharvest.results.advice import Advice
from wildharvest.results.drawing import largest_units
from wildharvest.results.result import FitResult

_RATIOS = {YOUNG_RATIO: "Young per female", MALE_RATIO: "Males per female"}
_LONG = 24  # rows, from which a table is folded away


class HerdExhibits:
    """Shows a result's herds in a chapter, and writes their tables. Each method is one section.

    Cells tagged `about-herds` are left off the page where the study has no herd, and those tagged
    `about-totals` where it has nothing else.
    """

    def __init__(self, chapter: Chapter, result: FitResult) -> None:
        self._chapter, self._result, self._hunt = chapter, result, result.hunt
        self._herds = herds.herds_among(self._hunt, self._hunt.populations)
        shown = largest_units(self._hunt, self._hunt.populations)
        self._shown, self._colours = (
            herds.herds_among(self._hunt, shown),
            style.species_colours(shown),
        )
        if not self._herds:
            chapter.leave_out("about-herds")
        if len(self._herds) == len(self._hunt.populations):
            chapter.leave_out("about-totals")

    def _drawn(self, table: pd.DataFrame) -> pd.DataFrame:
        table = self._hunt.by_population(table)
        return table[table["species"].isin(self._shown)]

    def classes(self) -> None:
        """The numbers by class, like `FitResult.classes`, and the fit to the ratios."""
        chapter, hunt = self._chapter, self._hunt
        if not self._shown:
            chapter.skip("assessment_classes", "assessment_ratios")
            return
        classes, ratios = self._result.classes(), self._result.ratios()
        chapter.figure(
            "assessment_classes",
            plots.classes(self._drawn(classes), self._colours, hunt.unit, herds.last_counts(hunt)),
            classes,
            caption="Each class at the time of the count.",
            alt="The fitted young, females and males by year, with their 95% intervals.",
        )
        chapter.figure(
            "assessment_ratios",
            plots.ratios(self._drawn(ratios), self._colours),
            ratios,
            caption="The ratios as a survey would find them, with any lasting bias for males."
            + " A bar is the 95% interval of the sample alone."
            * bool(ratios["observed_lower"].notna().any()),
            alt="The fitted young and males for each female by year, with any that were seen.",
        )

    def ratio_hindcasts(self) -> None:
        """The table of `FitResult.ratio_hindcast`, and its skill."""
        forecasts = self._result.ratio_hindcast() if self._herds else pd.DataFrame()
        if forecasts.empty:
            self._chapter.skip("ratio_hindcasts", "ratio_hindcast_skill")
            return
        self._chapter.write("ratio_hindcasts", forecasts)
        forecasts = forecasts.assign(subregion=forecasts["subregion"] + forecasts["timing"])
        skills = {
            _RATIOS[str(name)]: hindcasts.skill(rows)
            for name, rows in forecasts.groupby("ratio", sort=False)
        }
        skill = pd.concat(skills, names=["ratio"]).reset_index(level="ratio")
        methods = words.METHODS | {"last_count": "Last ratio", "past_counts": "Past ratios"}
        self._chapter.table(
            "ratio_hindcast_skill",
            skill[["species", *skill.columns.drop("species")]],
            shown=skill.assign(method=skill["method"].map(methods)),
            caption="The skill of the hindcasts of the ratios.",
            columns={"species": "Species", "ratio": "Ratio", "method": "Forecast"}
            | words.SCORE_COLUMNS,
        )
        self._chapter.finding(
            *(
                f"Compared with repeating the last ratio, the forecasts of {name.lower()} are "
                f"{words.standings(rows[rows['method'] == 'last_count'])}."
                for name, rows in skills.items()
            )
        )

    def by_class(self, advice: Advice) -> None:
        """Each class's numbers and takes, from the status of the `advice`."""
        if (shown := tables.shown_classes(advice.status)).empty:
            self._chapter.skip("class_quotas")
            return
        self._chapter.table(
            "class_quotas",
            herds.class_quotas(advice.status),
            shown=shown,
            caption=f"Each class in {w.span(advice.status['year'], str)}, and its takes.",
            folded=len(shown) > _LONG,
        )

    def response(self, advice: Advice) -> None:
        """The table of `FitResult.response`, drawn with the takes of the `advice`."""
        hunt = self._hunt
        if not (found := herds.responses(advice, self._shown)):
            self._chapter.skip("take_response")
            return
        table, marks = by_species(found), {name: herds.marked_takes(advice, name) for name in found}
        unit = herds.total_unit(hunt, found)
        self._chapter.figure(
            "take_response",
            plots.response(table, marks, unit, hunt.policy.risk_tolerance),
            table,
            caption="The median total and sex ratio, if the same females and males were taken every "
            "year. The take of young is as advised throughout.",
            alt="Lines of equal total and of equal sex ratio, over the female and the male take.",
        )
