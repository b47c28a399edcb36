"""The tables, figures and findings of the chapter on status, options and the quota."""

from functools import cached_property, partial

import pandas as pd

from wildharvest.advice import other_estimates
from wildharvest.advice.quotas import Adviser
from wildharvest.advice.status import TOTAL
from wildharvest.assessment.hunt import by_species
from wildharvest.assessment.outlook import HORIZONS
from wildharvest.core import words as w
from wildharvest.report.calculator import TOLERANCES
from wildharvest.report.chapter import Chapter
from wildharvest.report.chapters.fit_exhibits import LABEL
from wildharvest.results import plots, sentences, style, tables
from wildharvest.results import sentences as words
from wildharvest.results.fits import Sharing
from wildharvest.results.plots import fan_chart
from wildharvest.results.result import FitResult

_LONG = 24  # rows, from which a table is folded away or made sortable
_LOWS = {
    "low_1_hunted": ("Under the limit in 1 year", w.chance),
    "low_1_closed": ("If not hunted", w.chance),
    "low_5_hunted": ("Within 5 years", w.chance),
    "low_5_closed": ("If not hunted", w.chance),
}


class SeasonExhibits:
    """Shows a result's advice in a chapter, and writes its tables. Each method is one section.

    Cells tagged `about-rate` or `about-target` are left off the page where no population has
    that objective.

    Attributes:
        advice: The season's advice, as `wildharvest quota` puts it together.
    """

    def __init__(self, chapter: Chapter, result: FitResult) -> None:
        self._chapter, self._result, self._hunt = chapter, result, result.hunt
        self.advice = result.advice(converged_only=True)
        self._sharing = Sharing(result.hunt, chapter.workers)
        chapter.label(LABEL, *self._hunt.labels)
        objectives = set(self.advice.population_quotas["objective"])
        tags = {"sustain": "about-rate", "target": "about-target"}
        chapter.leave_out(*(tag for objective, tag in tags.items() if objective not in objectives))
        if not self._sustained:
            chapter.leave_out("about-other-estimates")

    @cached_property
    def _sustained(self) -> dict[str, Adviser]:
        """Those whose advice can be given for any estimate."""
        advisers = () if self._hunt.units else self.advice.advisers
        return {a.quota.species: a for a in advisers if a.fit.has_converged and not a.has_target}

    def status(self) -> None:
        """Where each population stands, like `FitResult.status`."""
        chapter, hunt, status = self._chapter, self._hunt, self.advice.status
        chapter.say(sentences.basis(self.advice.population_quotas, hunt))
        chapter.table(
            "status",
            status,
            shown=tables.shown_status(status),
            caption=f"Where numbers stand in {w.span(status['year'], str)}, in "
            f"{words.units(status, hunt)}."
            + f" Takes are in {hunt.animals}." * bool(status["unit"].eq("index").any())
            + words.together(status[status["region"] == TOTAL], hunt),
            hide_empty=True,
            sortable=len(status) > _LONG // 2,
        )
        wholes = status[status["region"] == TOTAL].to_dict("records")
        if len(wholes) == 1:
            chapter.finding(sentences.standing(wholes[0], hunt))

    def options(self) -> None:
        """What each take would do, like `FitResult.forecast`, and the fan chart."""
        chapter, advice = self._chapter, self.advice
        horizons = sorted({*HORIZONS, *advice.quotas["target_years"].dropna().astype(int)})
        paths = advice.paths(horizons[-1])
        options = advice.options(range(1, horizons[-1] + 1))
        options = options[options["years"].isin(horizons)]
        wholes = options[options["region"] == TOTAL]
        order = {name: n for n, name in enumerate(advice.quotas["species"])}
        wholes = wholes.assign(n=wholes["species"].map(order)).sort_values(
            ["n", "years"], kind="stable"
        )
        chapter.table(
            "options",
            options,
            shown=tables.shown_options(wholes),
            caption="What each take would do, if it were taken every year."
            + " Our advice here is each species’ own quota, of which one bag takes a part."
            * (len(order) > 1)
            + " The CSV has each region too." * (len(wholes) < len(options)),
            folded=len(wholes) > _LONG,
            hide_empty=True,
        )
        chapter.figure(
            "option_paths",
            fan_chart(paths, advice.status[advice.status["region"] == TOTAL], self._hunt),
            paths,
            caption=words.FAN_CAPTION,
            alt="Past numbers, and the median forecast under each option.",
        )
        chapter.limit(*sentences.too_few(wholes))

    def quota(self) -> None:
        """Each species' quota, with the warnings that travel with it."""
        chapter, hunt, advice = self._chapter, self._hunt, self.advice
        rows = advice.quotas.to_dict("records")
        chapter.say(*dict.fromkeys(sentences.objective(row, hunt) for row in rows))
        shown = advice.quotas.assign(
            quota=[None if pd.isna(row["quota"]) else sentences.quota_words(row) for row in rows]
        )
        chapter.table(
            "season_quotas",
            advice.quotas,
            shown=shown,
            caption="Each species’ own quota, and the chance of falling below its limit.",
            columns={"species": "Species", "estimate": ("Estimate", w.size), "cv": ("CV", w.whole)}
            | {"harvest_rate": ("Rate", w.rate), "quota": "Quota"}
            | {"quota_mc_error": ("Monte Carlo error", sentences.error_words)}
            | ({} if hunt.units else _LOWS),
        )
        if len(rows) == 1:
            chapter.finding(sentences.advised(rows[0], hunt), sentences.on_arrival(rows[0], hunt))
        warnings = advice.warnings()
        chapter.write("advice_warnings", pd.DataFrame({"warning": warnings}))
        chapter.limit(*warnings, *sentences.of_checks(advice.checks), title="Warnings")

    def risks(self) -> None:
        """The risk under each fault that the data cannot show, like `FitResult.risks`."""
        faults = self.advice.faults
        shown = faults.pivot_table("risk", "description", "species", sort=False).astype(float)
        if self._hunt.units:
            shown = pd.DataFrame(
                {"Median unit": shown.median(axis=1), "Worst unit": shown.max(axis=1)}
            )
        shown = shown.map(sentences.likelihood, na_action="ignore").fillna("–")
        shown.columns = ["Risk"] if shown.shape[1] == 1 else list(map(str, shown.columns))
        self._chapter.table(
            "fault_risks",
            faults,
            shown=shown.rename_axis("If").reset_index(),
            caption="The risk of following the advice, if one thing is wrong and nobody notices."
            + " The last two rows are for the mixed bag. In the others a species is hunted at its own "
            "quota." * bool(faults["fault"].eq("mixed_bag").any()),
            hide_empty=True,
        )
        self._chapter.finding(sentences.worst_fault(faults))

    def other_estimates(self) -> None:
        """The share to take at any estimate, and in another kind of year. It feeds the calculator."""
        chapter, hunt, advisers = self._chapter, self._hunt, self._sustained
        schedule = partial(
            other_estimates.schedule_table, cvs=hunt.survey_cvs, tolerances=TOLERANCES
        )
        curve = partial(other_estimates.rate_curve, variants=chapter.read("rate_variants"))
        schedules, curves, conditions = (
            by_species(self._sharing.each(work, advisers, is_heavy=is_heavy))
            for work, is_heavy in (
                (schedule, True),
                (curve, False),
                (other_estimates.by_conditions, True),
            )
        )
        chapter.write("quota_schedules", schedules)
        quotas = self.advice.quotas[self.advice.quotas["species"].isin(advisers)]
        chapter.figure(
            "season_rule",
            plots.rule(curves, quotas, style.species_colours(hunt.populations), hunt.unit),
            curves,
            caption="The share to take at any estimate, at the latest survey’s precision.",
            alt="The share rises from none to the full rate as the estimate rises.",
        )
        if conditions.empty:
            chapter.write("season_conditions", conditions)
            return
        chapter.table(
            "season_conditions",
            conditions,
            shown=conditions.assign(level=conditions["count"] / conditions["reference_level"]),
            caption="The advice under other estimates"
            + f", and other values of the {hunt.driver_name}"
            * bool(conditions["driver"].notna().any())
            + ".",
            columns={"species": "Species", "level": ("Estimate, of the reference level", w.whole)}
            | {"driver": ("Driver, SD", 0), "harvest_rate": ("Rate", w.rate), **_LOWS},
            folded=True,
        )
        chapter.finding(words.driver_matters(conditions, hunt))

    def since_the_survey(self) -> None:
        """Where the advice is for a season that is past: the projection through the takes since."""
        hunt, status = self._hunt, self.advice.status
        later = status[:0]
        if hunt.follows_last_survey:
            advice = self._result.advice(
                converged_only=True, with_total=False, with_checks=False, through_takes=True
            )
            later = advice.status[advice.status["year"] > status["year"].max()]
        if later.empty:
            self._chapter.leave_out("about-later-takes")
        self._chapter.table(
            "projected_status",
            later,
            shown=tables.shown_status(later),
            caption=f"Numbers projected to {w.span(later['year'], str)}, through the known takes. The "
            "change a year is over ten years.",
            hide_empty=True,
        )
        self._chapter.finding(words.projected(status, later, hunt))
