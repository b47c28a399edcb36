"""The tables, figures and findings of the chapter on the fit."""

from functools import cached_property, partial
from typing import Any

import pandas as pd

from wildharvest.advice import rates
from wildharvest.assessment import fit_cache, hindcasts, replicated, summaries
from wildharvest.assessment.fitting import Fit
from wildharvest.assessment.hunt import each_species
from wildharvest.assessment.policy import Policy
from wildharvest.assessment.priors import parameter_name
from wildharvest.core import words as w
from wildharvest.report.chapter import Chapter
from wildharvest.report.chapters import assessment_words as words
from wildharvest.results import plots, sensitivity, sentences, style
from wildharvest.results.drawing import largest_units
from wildharvest.results.models import AnyFit
from wildharvest.results.result import FitResult

LABEL = "Fitted model, with assumed priors."
_LONG = 24  # rows, from which a table is folded away


def _replicated(fit: Any) -> pd.DataFrame:
    return replicated.compare(fit, replicated.replicate(fit))


def _rates(fit: AnyFit, policy: Policy, cvs: list[float]) -> pd.DataFrame:
    return rates.recommended_rates({"": fit.projection(policy)}, cvs).drop(columns="species")


def _risks(fit: AnyFit, policy: Policy, tried: list[float]) -> pd.DataFrame:
    return rates.outcomes({"": fit.projection(policy)}, tried).drop(columns="species")


def _lows(fit: AnyFit, policy: Policy, trend: pd.Series | None) -> pd.DataFrame:
    return sensitivity.under_trend(fit.projection(policy), trend)


class FitExhibits:
    """Shows a result in a chapter, and writes its tables. Each method is one section.

    Cells tagged `about-rate` are left off the page where every population has a target. Of many
    separate regions, only the largest are drawn and varied.
    """

    def __init__(self, chapter: Chapter, result: FitResult) -> None:
        self._chapter, self._result, self._hunt = chapter, result, result.hunt
        self._shown = largest_units(self._hunt, self._hunt.populations)
        self._colours = style.species_colours(self._shown)
        chapter.label(LABEL, *self._hunt.labels)
        if all(one.objective.has_target for one in self._hunt.populations.values()):
            chapter.leave_out("about-rate")
        if all(len(one.regions) == 1 for one in self._hunt.populations.values()):
            chapter.leave_out("about-regions")

    def _for_panels(self, table: pd.DataFrame) -> pd.DataFrame:
        table = self._hunt.by_population(table)
        table = table[table["species"].isin(self._shown)]
        return table.assign(subregion=self._spelt_out(table["subregion"]))

    def _spelt_out(self, texts: pd.Series) -> pd.Series:
        """With each region's name in place of its code."""
        names = self._hunt.region_names
        return texts.astype(str).str.replace(
            r"\w+", lambda word: names.get(word[0], word[0]), regex=True
        )

    def _each(self, work: Any, names: list[str], columns: list[str]) -> pd.DataFrame:
        found = self._hunt.by_population(self._result.each(work, names))
        return found.reindex(columns=["species", *columns])

    @property
    def _sound(self) -> list[str]:
        return [name for name in self._shown if self._result.fits[name].has_converged]

    @property
    def _sustained(self) -> list[str]:
        return [
            name for name in self._sound if not self._hunt.populations[name].objective.has_target
        ]

    def data(self) -> None:
        """What was read, and what the model is fitted to."""
        chapter, hunt = self._chapter, self._hunt
        supplied = each_species(hunt.populations, summaries.data_table)
        headings = {"species": "Population", "regions": "Regions", "years": "Years"}
        headings |= {name: name.capitalize() for name in ("counts", "estimates", "zeros")}
        chapter.table(
            "assessment_data",
            supplied,
            shown=supplied.assign(regions=self._spelt_out(supplied["regions"])),
            caption="What the model is fitted to. It takes a species to be absent where never seen.",
            columns=headings | {"takes": "Known takes"},
            folded=len(supplied) > _LONG,
        )
        reading = hunt.reading.reindex(columns=["table", "heading", "read_as"])
        chapter.table(
            "table_reading",
            reading,
            caption="How each heading of the tables was read.",
            columns={"table": "Table", "heading": "Heading", "read_as": "Read as"},
            folded=len(reading) > _LONG,
            hide_empty=True,
        )
        chapter.limit(*hunt.warnings, *hunt.limits)

    def abundance(self, abundance: pd.DataFrame) -> None:
        """The fitted `abundance`. It keeps the draws too, for later chapters."""
        chapter, fits = self._chapter, self._result.fits
        if not any(fit.has_converged for fit in fits.values()):
            self._result.advice(with_total=False, with_checks=False)  # refuses, unless it is closed
        chapter.write("assessment_draws", fit_cache.draws_table(fits))
        if len(self._shown) < len(fits):
            chapter.say(
                f"The figures, and the trials of assumptions, are of the {len(self._shown)} largest of "
                f"the {len(fits)} populations. Every one is fitted and checked."
            )
        shown = self._for_panels(abundance)
        chapter.figure(
            "assessment_states",
            plots.states(shown, self._colours, self._hunt.unit),
            abundance,
            caption="Fitted abundance, with the surveys. An index is scaled by its fitted factor.",
            alt="Fitted abundance by year, for each species and region, with the surveys.",
        )

    def parameters(self, summary: pd.DataFrame) -> None:
        """The result's `summary`, and what the data taught."""
        chapter, table = self._chapter, self._hunt.by_population(summary)
        shown = table[table["species"].isin(self._shown)]
        chapter.figure(
            "assessment_learning",
            plots.learning(shown, self._colours),
            summary,
            caption="Posterior against prior. A bar as wide as the band, and centred on it, is all "
            "assumption.",
            alt=" ".join(words.uninformed(shown)),
        )
        chapter.table(
            "assessment_parameters",
            summary,
            shown=shown.assign(parameter=self._spelt_out(shown["parameter"].map(parameter_name))),
            caption="Every parameter, with its 95% interval."
            + (
                " The largest sustained take is for a constant world, and is no advice. It is given "
                "only where the data show capacity."
            )
            * bool(summary["parameter"].eq("max_sustained_take").any()),
            columns={"species": "Population", "parameter": "Parameter"}
            | {end: (end.capitalize(), w.amount) for end in ("median", "lower", "upper")}
            | {"prior_median": ("Prior median", w.amount), "is_informed": "Informed"},
            folded=True,
        )
        chapter.finding(
            *words.uninformed(shown), words.driver_effect(shown, self._hunt.driver_name)
        )

    def hindcasts(self, forecasts: pd.DataFrame) -> None:
        """The `forecasts` of `FitResult.hindcast`, and their skill."""
        shown = self._for_panels(forecasts)
        self._chapter.figure(
            "hindcasts",
            plots.hindcasts(shown, self._colours),
            forecasts,
            caption="Each survey, and its forecast from earlier years. A zero is drawn at the smallest "
            "value seen before it.",
            alt="Forecasts with their 95% intervals, and the values that were then seen.",
        )
        skill = hindcasts.skill(forecasts)
        self._chapter.table(
            "hindcast_skill",
            skill,
            shown=skill.assign(method=skill["method"].map(words.METHODS)),
            caption="The skill of the hindcasts, over all regions.",
            columns={"species": "Species", "method": "Forecast"} | words.SCORE_COLUMNS,
            hide_empty=True,
        )
        self._chapter.finding(*words.skill_compared(skill))

    def checks(self, checks: pd.DataFrame) -> None:
        """The result's `checks`, with what each failure means, and the earlier fits."""
        chapter, peels = self._chapter, self._result.retrospective()
        table = self._hunt.by_population(checks)[["species", "check", "verdict", "detail"]]
        chapter.table(
            "assessment_checks",
            table,
            caption="The checks of the fit.",
            columns=words.CHECK_COLUMNS,
            folded=len(table) > _LONG,
        )
        chapter.finding(words.checks_tallied(table), *sentences.of_checks(table))
        chapter.figure(
            "retrospective_fits",
            plots.retrospective(self._hunt.by_population(peels), self._colours, self._hunt.unit),
            peels,
            caption="The fit as it would have been in each of the last five years of surveys.",
            alt="Earlier fits, each ending in its own last year, beside today’s.",
        )

    def simulated_surveys(self) -> None:
        """The real surveys against ones that the model makes."""
        if not (
            names := [name for name in self._shown if isinstance(self._result.fits[name], Fit)]
        ):
            self._chapter.skip("replicated_data")
            return
        simulated = self._result.each(_replicated, names)
        shown, inside = self._hunt.by_population(simulated), simulated["is_inside"]
        self._chapter.table(
            "replicated_data",
            simulated,
            shown=shown.assign(
                subregion=self._spelt_out(shown["subregion"]),
                statistic=shown["statistic"].map(words.STATISTICS),
            ),
            caption="The real surveys against the median and 95% interval of simulated ones.",
            columns=words.STATISTIC_COLUMNS | {"is_inside": "Inside"},
            folded=True,
        )
        self._chapter.finding(
            f"The real surveys look like the simulated ones in {inside.sum()} of these {len(inside)} "
            "respects. A sound model would miss in about one in twenty."
        )

    @cached_property
    def _recommended(self) -> pd.DataFrame:
        work = partial(_rates, policy=self._hunt.policy, cvs=self._hunt.survey_cvs)
        columns = ["survey_cv", *rates.Recommendation.__annotations__]
        table = self._each(work, self._sustained, columns)
        return table.sort_values("survey_cv", kind="stable", ignore_index=True)

    @property
    def _advised(self) -> pd.DataFrame:
        return self._recommended[self._recommended["survey_cv"] == self._hunt.policy.survey_cv]

    def rates(self) -> None:
        """The recommended rate by the survey's precision, and the risk of other rates."""
        chapter, hunt, advised, policy = self._chapter, self._hunt, self._advised, self._hunt.policy
        chapter.say(sentences.rule_defined(hunt.settings), sentences.risk_defined(policy))
        chapter.table(
            "recommended_rates",
            self._recommended,
            caption=f"The highest safe rates for {hunt.place}, by the survey’s coefficient of "
            "variation (CV).",
            columns={"survey_cv": ("Survey CV", w.percent), "species": "Population"}
            | {
                "harvest_rate": ("Rate", w.rate),
                "mc_error": ("Monte Carlo error, points", w.points),
            }
            | {
                "risk": ("Risk", w.tenth),
                "depletion": ("Mean population below the unhunted", w.whole),
            },
            folded=len(self._recommended) > 8,
            hide_empty=True,
        )
        work = partial(
            _risks, policy=policy, tried=list(rates.rates_around(advised["harvest_rate"]))
        )
        curves = self._each(
            work, self._sustained, ["harvest_rate", "risk", "depletion", "mean_harvest"]
        )
        colours = {name: self._colours[name] for name in self._sustained}
        chapter.figure(
            "fitted_risk",
            plots.risks(curves, advised, colours, policy.risk_tolerance) if colours else None,
            curves,
            caption=f"The risk of each harvest rate, at a survey CV of {w.percent(policy.survey_cv)}.",
            alt="Risk rises with the rate, and the recommended rate is where it meets the tolerance.",
        )
        if colours:
            chapter.finding(
                f"At its highest safe rate, a population sits {w.span(advised['depletion'], w.whole)} "
                "below the unhunted one on average. The next chapter sets this season’s rates, for "
                "the latest survey’s own precision."
            )

    def worth_measuring(self) -> None:
        """How far the rate would move if each quantity were measured."""
        work = partial(sensitivity.worth_measuring, policy=self._hunt.policy)
        worth = self._each(
            work, self._sustained, ["quantity", "if_low", "if_high", "swing", "mc_error"]
        )
        self._chapter.table(
            "worth_measuring",
            worth,
            caption="The recommended rate if each quantity proved low or high, the widest swing first.",
            columns={"species": "Population", "quantity": "Quantity"}
            | {"if_low": ("If low", w.rate), "if_high": ("If high", w.rate)}
            | {
                "swing": ("Swing, points", w.points),
                "mc_error": ("Its Monte Carlo error", w.points),
            },
            hide_empty=True,
        )
        self._chapter.finding(words.most_worth_measuring(worth))

    def absolute_floor(self) -> None:
        """The chance of ever crossing the limit, with the driver as in the past and on its trend."""
        hunt = self._hunt
        work = partial(_lows, policy=hunt.policy, trend=hunt.trend)
        columns = ["climate", "low_unhunted", "low_hunted", "harvest_rate", "mc_error"]
        lows = self._each(work, self._sustained, columns)
        climates = {"past": "As in the past", "trend": "Trend continues"}
        self._chapter.table(
            "absolute_floor",
            lows,
            shown=lows.assign(climate=lows["climate"].map(climates)),
            caption=f"The chance of ever falling below the limit in {hunt.policy.years} years, and the "
            f"rate that adds {w.percent(hunt.policy.risk_tolerance)} to that chance.",
            columns={"species": "Population", "climate": "Conditions"}
            | {"low_unhunted": ("With no hunt", w.chance)}
            | {"low_hunted": ("At the recommended rate", w.chance)}
            | {"harvest_rate": ("Rate by this floor", w.rate)}
            | {"mc_error": ("Monte Carlo error, points", w.points)},
            hide_empty=True,
        )
        if len(lows):
            self._chapter.finding(words.absolute_floor(lows, self._advised))

    def assumptions(self) -> None:
        """The advice with one assumption changed at a time."""
        work = partial(sensitivity.variants, policy=self._hunt.policy)
        variants = self._each(work, self._sound, ["variant", "harvest_rate", "mc_error"])
        colours = {name: self._colours[name] for name in self._sound}
        ranges = {
            n: w.span(rows["harvest_rate"], w.rate)
            for n, rows in variants.groupby("species", sort=False)
        }
        said = f"Across these assumptions, the share to take runs from {w.each(ranges)}."
        self._chapter.figure(
            "rate_variants",
            plots.variants(variants, colours) if colours else None,
            variants,
            caption="The share to take as fitted (bold line) and under other assumptions, with 95% "
            "Monte Carlo intervals.",
            alt=said,
        )
        self._chapter.finding(said if colours else "")
