"""The tables, figures and findings on the mixed bag, the regulations and the real takes."""

import pandas as pd

from wildharvest.advice import comparisons, exposure, regulations
from wildharvest.advice.bag import share_sds
from wildharvest.advice.season import Hunters, Season
from wildharvest.assessment.hunt import by_species
from wildharvest.core import words as w
from wildharvest.report.calculator import TOLERANCES
from wildharvest.report.chapter import Chapter
from wildharvest.results import plots, real_take, sentences
from wildharvest.results import sentences as words
from wildharvest.results.advice import Advice
from wildharvest.results.sentences import likelihood

_PACKAGE = {"daily_bag": ("Daily bag", "{:g}".format), "season_days": ("Days", 0)}
_JUDGED = {
    "median_take": ("Median take", w.rounded),
    "lower": ("Lower", w.rounded),
    "upper": ("Upper", w.rounded),
    "chance_over_quota": ("Chance of passing the total", likelihood),
    "is_outside_seen": "Unlike any on record",
}


class BagExhibits:
    """Shows how quotas become one total and a bag limit, beside what hunters really take.

    Cells tagged `about-mixed-bag`, `about-regulations` or `about-real-takes` are left off the page
    where the study has one species, no bag limits, or no rate to set beside its takes.
    """

    def __init__(self, chapter: Chapter, advice: Advice) -> None:
        self._chapter, self._advice, self._hunt = chapter, advice, advice.hunt
        self._season = advice.season or Season(Hunters(advice.hunt, {}), [])
        self._summary = self._season.summary()
        self._is_mixed = self._season.has_total and len(self._season.quotas) > 1
        if not self._is_mixed:
            chapter.leave_out("about-mixed-bag", "mixed_bag")

    def _safe_parts(self) -> pd.DataFrame:
        """For the calculator. A species that is closed now may open at another estimate."""
        hunters = self._season.hunters
        if not self._season.has_total or len(hunters.fits) < 2:
            return pd.DataFrame(columns=["species", *exposure.COLUMNS])
        sds, cvs = share_sds(hunters.vulnerability), self._hunt.survey_cvs
        return by_species(
            (a.quota.species, exposure.safe_parts(a, sds[a.quota.species], cvs, TOLERANCES))
            for a in self._advice.advisers
            if a.fit.has_converged and not a.has_target
        )

    def mixed_bag(self) -> None:
        """Each species' part of the total, and the total under other assumptions."""
        chapter, season, summary = self._chapter, self._season, self._summary
        variants = chapter.read("rate_variants")
        if chapter.has("worth_measuring"):
            variants = comparisons.with_measurable(variants, chapter.read("worth_measuring"))
        is_varied = season.has_total and set(season.limits) <= set(variants["species"])
        totals = comparisons.other_totals(
            season if is_varied else Season(season.hunters, []), variants
        )
        parts = season.rounded_takes() if season.has_total else {}
        takes = season.takes.assign(rounded_take=season.takes["species"].map(parts))
        chapter.write("season_total", pd.DataFrame([summary]))
        chapter.write("safe_parts", self._safe_parts())
        if not self._is_mixed:
            chapter.write("mixed_bag", takes)
            chapter.write("other_totals", totals)
            return
        rest = {
            "species": ["Other game", "Total"],
            "rounded_take": [parts[""], sum(parts.values())],
        }
        rest["share"] = [1 - takes["share"].sum(), 1]
        chapter.table(
            "mixed_bag",
            takes,
            shown=pd.concat([takes, pd.DataFrame(rest)]),
            caption="Each species’ part of the total. The less sure its share, the smaller "
            "the part of its own quota that hunters may be expected to take. The chance is from that "
            "uncertainty, if the total is taken exactly.",
            columns={
                "species": "Species",
                "vulnerability": ("Vulnerability", 2),
                "basis": "Its basis",
            }
            | {"share": ("Share of the take", w.whole), "rounded_take": ("Expected take", 0)}
            | {"safe_part": ("Safe part of its own quota", w.whole)}
            | {"chance_over_quota": ("Chance of passing its own quota", likelihood)},
        )
        chapter.table(
            "other_totals",
            totals,
            caption="The total under other assumptions. Each quota is scaled as its rate is.",
            columns={
                "assumption": "Assumption",
                "total_quota": ("Total", lambda n: w.rounded(n, 2)),
            }
            | {"limiting_species": "Limited by"},
            folded=True,
            hide_empty=True,
        )
        hunt = self._hunt
        chapter.finding(
            words.total(summary, hunt), words.other_totals(totals), words.closure(summary, hunt)
        )

    def regulations(self) -> None:
        """The seasons on record, the take of each bag limit and length, and the longest that fit."""
        chapter, season, hunters = self._chapter, self._season, self._season.hunters
        if not (season.has_total and hunters.has_regulations):
            chapter.leave_out("about-regulations")
        past = regulations.usable_seasons(hunters.seasons if hunters.fits else pd.DataFrame())
        past = past.assign(season=past.index + self._hunt.season_lag)
        chapter.table(
            "fitted_seasons",
            past[["season", *regulations.TERMS, "take", "active_share", "days_per_hunter"]],
            caption="The seasons that can be used. Abundance is weighted by vulnerability.",
            columns={"season": "Season", **_PACKAGE, "licence_holders": ("Licences", 0)}
            | {"active_share": ("Active", w.whole), "days_per_hunter": ("Days hunted", 1)}
            | {"abundance": ("Abundance", w.rounded), "take": ("Take", 0)},
            hide_empty=True,
        )
        effects, total = hunters.elasticities, self._summary["total_quota"]
        chapter.write("take_draws", regulations.draws_table(hunters.take_model))
        chapter.table(
            "take_elasticities",
            effects,
            shown=effects.assign(term=effects["term"].map(sentences.TERMS)),
            caption="The per cent by which a typical season’s take rises for 1% more of each term.",
            columns={"term": "Term", "estimate": ("Median", 2), "lower": ("Lower", 2)}
            | {"upper": ("Upper", 2), "is_informed": "Informed"},
            hide_empty=True,
        )
        chapter.figure(
            "package_chances",
            plots.takes(season.options, total, self._hunt.animals),
            season.options,
            caption="What hunters would take, by the bag limit and the season’s length.",
            alt=f"The take rises with the bag limit and the days. {words.package(self._summary)}",
        )
        chapter.table(
            "take_by_regulation",
            season.options.assign(take=season.options["median_take"]),
            caption="Each season’s take, with its 95% interval, at the latest licences.",
            columns=_PACKAGE | _JUDGED,
            folded=True,
            hide_empty=True,
        )
        tolerance = w.percent(self._hunt.settings.regulations.tolerance)
        chapter.table(
            "longest_seasons",
            season.longest,
            caption=f"The longest season for each bag limit, with at most a {tolerance} chance of "
            "passing the total.",
            columns=_PACKAGE | _JUDGED,
            hide_empty=True,
        )
        others = comparisons.other_packages(season)
        chapter.write("other_packages", others)
        choices = words.remaining_choices(self._summary) if len(season.options) else ""
        chapter.finding(
            f"{words.package(self._summary)} {choices}",
            words.other_packages(others),
            sentences.elasticities(effects),
        )

    def real_takes(self) -> None:
        """Past takes beside the rule, what each choice costs, and what would make the last take safe."""
        chapter, advice, hunt = self._chapter, self._advice, self._hunt
        rates = advice.quotas.set_index("species")["full_rate"]
        real = pd.DataFrame(columns=comparisons.REAL_COLUMNS)
        if self._season.has_total and advice.quotas["objective"].eq("sustain").all():
            fits = {n: fit for n, fit in self._season.hunters.fits.items() if n in rates.index}
            real = comparisons.real_seasons(Hunters(hunt, fits), rates)
        if real.empty:
            chapter.leave_out("about-real-takes")
        chapter.table(
            "real_seasons",
            real,
            caption="Known takes beside the rule.",
            columns={"species": "Species", "season": "Season", "take": ("Take", w.rounded)}
            | {
                "is_take_reported": "Species’ share reported",
                "abundance": ("Abundance before", w.rounded),
            }
            | {"is_surveyed": "Surveyed", "share_taken": ("Share taken", w.tenth)}
            | {"advised_take": ("The rule’s take", w.rounded)},
            folded=True,
            hide_empty=True,
        )
        doubts = [text for year, text in hunt.season_limits.items() if year in set(real["season"])]
        if len(real):
            chapter.finding(*words.real_seasons(real))
            chapter.limit(words.REAL_SEASON_LIMITS, *doubts)
        parameters = chapter.read("assessment_parameters").query(
            "parameter == 'max_sustained_take'"
        )
        largest = parameters.set_index(parameters["species"].astype(str))["median"]
        steps = (
            real_take.steps(advice, largest)
            if len(real)
            else pd.DataFrame(columns=real_take.STEP_COLUMNS)
        )
        show_steps(chapter, "total_steps", steps)
        needed = pd.DataFrame(columns=real_take.SAFE_COLUMNS)
        if len(real):
            needed = real_take.conditions_for_safety(advice)
        chapter.table(
            "last_take_conditions",
            needed,
            caption="The last take as a share of the latest estimate, and what must be true for that "
            "share to be safe. A dash means that no growth that we tried would do.",
            columns={
                "species": "Species",
                "take": ("Last take", w.rounded),
                "share": ("Share", w.whole),
            }
            | {"risk": ("Its risk", likelihood), "times_as_many": ("Times as many animals", 1)}
            | {"times_the_growth": ("Or times the growth rate", 1)},
            hide_empty=True,
        )
        chapter.finding(words.safe_if(needed, hunt))


def show_steps(chapter: Chapter, name: str, steps: pd.DataFrame) -> None:
    """The rows of `real_take.steps`, rounded so that each change is the difference of two totals."""
    totals = steps["total"].astype(float)
    step = w.step_of(max(totals.min() / 10, totals.max() / 1000)) if len(totals) else 1
    totals = (totals / step).round() * step
    chapter.table(
        name,
        steps,
        shown=steps.assign(total=totals, change=totals.diff()),
        caption="From the largest take that could last to our advice. The first row adds medians "
        "that each have a wide interval."
        if steps["step"].astype(str).str.startswith("The largest").any()
        else "From a take with even odds to our advice.",
        columns={"step": "Step", "total": ("Take a year", 0), "change": ("Change", 0)},
        hide_empty=True,
    )
