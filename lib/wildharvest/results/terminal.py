"""The commands `quota`, `forecast` and `mse`: a question in, and the answer out as text or JSON."""

import json
import math
import textwrap
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from wildharvest.advice.quotas import TOTAL, stale_species
from wildharvest.advice.season import Season
from wildharvest.assessment.inputs import AssessmentInputs
from wildharvest.assessment.objective import as_option
from wildharvest.assessment.population import NewEstimate
from wildharvest.core.files import plain
from wildharvest.core.parallel import Workers
from wildharvest.core.words import (
    about,
    chance,
    counted,
    number,
    percent,
    rate,
    region_name,
    rounded,
    size,
)
from wildharvest.errors import InputError
from wildharvest.results import regions, sentences, tables
from wildharvest.results.advice import Advice, Data, Proposals
from wildharvest.results.arguments import chosen_region, given_proposals
from wildharvest.results.result import FitResult, result_in
from wildharvest.study.assessment_inputs import open_hunt
from wildharvest.study.estimates import Estimates, read_surveys, typed_estimate
from wildharvest.study.folders import Layout, enclosing_study
from wildharvest.study.opening import Study

_NUMBERS = ("estimate", "cv", "se", "lower", "upper")
_WIDTH = 96
_RISKS = {
    "sustain": "Long-run risk of the rule",
    "yield": "Risk in the worst year",
    "target": "Risk of crossing the limit",
}


@dataclass(frozen=True)
class Question:
    """The options that both commands take. With no survey, the advice is from the latest counts."""

    species: str | None = None
    region: str | None = None
    estimate: str | None = None  # these five are as they were typed
    cv: str | None = None
    se: str | None = None
    lower: str | None = None
    upper: str | None = None
    count: float | None = None
    surveys: Path | None = None
    year: int | None = None
    allow_older: bool = False
    driver: float | None = None
    floor: Literal["unharvested", "capacity"] = "unharvested"
    workers: Workers = field(default_factory=Workers)

    @property
    def typed(self) -> dict[str, str | None]:
        return {name: getattr(self, name) for name in ("species", *_NUMBERS)}


def print_quota(study: Study, asked: Question, *, basis: str, as_json: bool) -> None:
    """`basis` is the model that advises: "fitted" or "published"."""
    if basis == "published":
        study.require_published_model("--basis published")
        if asked.region is not None:
            raise InputError("--region: the published model has one quota. Leave one option out.")
        asked = replace(asked, allow_older=True)
    estimates = _estimates(study, asked, is_needed=not study.is_own)
    if basis == "fitted":
        findings, blocks = _fitted(study, asked, estimates, as_json)
    else:
        findings, blocks = _published(study, asked, estimates)
    warnings, notes = estimates.warnings + findings["warnings"], estimates.notes + findings["notes"]
    if as_json:
        terms = {
            "basis": basis,
            "subregion": ", ".join(study.hunted),  # `findings` may name one
            "risk_tolerance": study.settings.rules.risk_tolerance,
        }
        _print_json(terms | findings | {"warnings": warnings, "notes": notes + warnings})
    else:
        _print_text(warnings, blocks, Notes=notes, Assumptions=findings["assumptions"])


def print_forecast(
    study: Study,
    asked: Question,
    *,
    takes: Sequence[Any],
    rates: Sequence[float],
    years: Sequence[int],
    as_json: bool,
) -> None:
    """With no `takes` or `rates`, any proposals in the settings are tried."""
    estimates, hunt = _estimates(study, asked), open_hunt(study)
    hunt = replace(hunt, policy=replace(hunt.policy, reference=asked.floor))
    proposals = given_proposals(study.modelled, takes or None, rates or None, as_option)
    asked, notes = _with_region(study, hunt, asked), []
    if asked.region and hunt.units and proposals is None:
        stored = {one.species: one.objective for one in hunt.populations.values()}
        proposals = {
            hunt.species_of(n): Proposals((), one.proposed_rates) for n, one in stored.items()
        }
        if any(one.proposed_takes for one in stored.values()):
            notes.append(
                "The settings propose takes for all regions together. Give this one's with --take."
            )
    advice = _advice(study, hunt, asked, estimates)
    status, options = advice.status, advice.options(years, proposals)
    if asked.region:
        status, options = (table[table["region"] == asked.region] for table in (status, options))
        if not hunt.units and options["option"].eq("proposed").any():
            notes.append(
                "The regions are linked, so a proposal is for them all. This is one region's part."
            )
    if (takes or rates) and len(advice.quotas) > 1:
        notes.append("Each proposal is tried on each species. Choose one with --species.")
    warnings = [*estimates.warnings, *sentences.too_few(options), *advice.warnings()]
    notes += [*estimates.notes, *advice.notes(with_regulations=False), *hunt.labels]
    if as_json:
        rows = {"status": status.to_dict("records"), "options": options.to_dict("records")}
        _print_json(plain({**rows, "warnings": warnings, "notes": notes}))
    else:
        blocks = _forecast_blocks(advice, status, options, asked.region)
        _print_text(warnings, blocks, Notes=notes)


def print_mse(
    study: Study,
    asked: Question,
    *,
    takes: Sequence[Any],
    rates: Sequence[float],
    as_json: bool,
    **terms: Any,
) -> None:
    """The `terms` are the keywords of `FitResult.mse`."""
    from wildharvest.results import mse

    given_proposals(
        study.modelled, takes or None, rates or None, as_option
    )  # its errors name options
    mse.chosen_models(terms["operating_models"])  # before any fit
    trial = _result(study, open_hunt(study), asked).mse(takes or None, rates or None, **terms)
    summary, notes = trial.summary(), trial.notes
    if as_json:
        rows = summary.to_dict("records")
        _print_json(plain({"summary": rows, "warnings": trial.warnings, "notes": notes}))
    else:
        blocks = [textwrap.fill(" ".join(sentences.of_mse(summary)), _WIDTH)]
        blocks += [_table_block(*titled) for titled in trial.shown()]
        _print_text(trial.warnings, blocks, Notes=notes)


# From the question to the advice


def _estimates(study: Study, asked: Question, *, is_needed: bool = False) -> Estimates:
    """None are given where the advice is from the latest counts, or from a value of the index."""
    values = asked.typed | {"count": asked.count}
    given = [f"--{name}" for name, value in values.items() if value is not None]
    if asked.surveys is not None:
        if given:
            raise InputError(
                f"--surveys: the table takes the place of {', '.join(given)}. Give one."
            )
        return read_surveys(
            Path(asked.surveys), study, year=asked.year, allow_older=asked.allow_older
        )
    if asked.count is not None and asked.estimate is not None:
        raise InputError("--count: give this, or --estimate, but not both.")
    is_latest = not is_needed and asked.year is None and set(given) <= {"--species"}
    if asked.count is not None or is_latest:
        return Estimates([])
    return Estimates([replace(typed_estimate(study, **asked.typed), year=asked.year)])


def _count(study: Study, asked: Question) -> dict[str, NewEstimate]:
    if (count := asked.count) is None:
        return {}
    if asked.species is None and len(study.modelled) > 1:
        raise InputError("--count: there are several species. Name one with --species.")
    cv = math.nan
    if count and any(asked.typed[name] is not None for name in _NUMBERS):
        cv = typed_estimate(study, **asked.typed | {"estimate": f"{count:.6f}"}).cv
    species = study.species(asked.species or study.modelled[0])
    return {species: NewEstimate(count, cv, asked.year, count=count)}


def _require_fresh(hunt: AssessmentInputs) -> None:
    """As for --surveys. A species that was never surveyed beside the rest is simply set aside."""
    stale = stale_species(hunt)
    fresh = [one for name, one in hunt.populations.items() if name not in stale and not one.fault()]
    if dropped := [name for name in stale if stale[name] >= min(one.years[0] for one in fresh)]:
        raise InputError(
            *(
                f"The latest survey of {name} is of {stale[name]}, and not {fresh[0].years[-1]}. Add "
                "the newer one, leave the species out, or accept it with --allow-older."
                for name in dropped
            )
        )


def _with_region(study: Study, hunt: AssessmentInputs, asked: Question) -> Question:
    """With any region in the study's own spelling."""
    species = study.modelled if asked.species is None else [study.species(asked.species)]
    return replace(asked, region=chosen_region(hunt, species, asked.region, "--region"))


def _advice(study: Study, hunt: AssessmentInputs, asked: Question, estimates: Estimates) -> Advice:
    given = {
        one.species: NewEstimate(one.birds, one.cv, one.year, regions=one.regions)
        for one in estimates.found
    }
    given |= _count(study, asked)
    if not (given or asked.species or asked.allow_older):
        _require_fresh(hunt)
    return _result(study, hunt, asked).advice(given, asked.driver, allow_older=asked.allow_older)


def _result(study: Study, hunt: AssessmentInputs, asked: Question) -> FitResult:
    chosen = None if asked.species is None else [study.species(asked.species)]
    layout = Layout(enclosing_study() or Path.cwd())
    return result_in(layout, hunt, chosen, asked.workers, asked.region)


def _by_published_model(
    study: Study, asked: Question, estimates: Estimates, with_uncertain: bool = True
) -> tuple[Data, list[str]]:
    from wildharvest.results.published_quota import published_advice  # it loads the duck model

    return published_advice(
        study, estimates.found, asked.floor, asked.workers, with_uncertain=with_uncertain
    )


def _published(study: Study, asked: Question, estimates: Estimates) -> tuple[Data, list[str]]:
    if asked.driver is not None:
        raise InputError("--driver: the published model takes no account of it. Leave one out.")
    if asked.count is not None:
        raise InputError("--count: the published model needs a number of birds. Give --estimate.")
    return _by_published_model(study, asked, estimates)


def _fitted(
    study: Study, asked: Question, estimates: Estimates, as_json: bool
) -> tuple[Data, list[str]]:
    hunt = open_hunt(study)
    asked = _with_region(study, hunt, asked)
    published: Data = {"threshold": hunt.policy.threshold, "advice": []}
    if not study.is_own:
        published, _ = _by_published_model(study, asked, estimates, with_uncertain=as_json)
    floor: Data = {"reference": asked.floor, "threshold": published["threshold"]}
    advice = _advice(study, replace(hunt, policy=replace(hunt.policy, **floor)), asked, estimates)
    findings = floor | advice.as_data(published["advice"])
    if asked.region is None:
        return findings, [*_lead(advice), *_quota_blocks(advice, findings["advice"])]
    rows = advice.status[advice.status["region"] == asked.region].to_dict("records")
    if hunt.units:
        items = [item | {"region": asked.region} for item in findings["advice"]]
        blocks = [_species_block(item, advice) for item in items]
    else:  # one rate and one risk hold for linked regions together
        wholes = {item["species"]: item for item in findings["advice"]}
        keys = ("species", "region", "year", "unit", "quota")
        items = [
            plain({key: row[key] for key in keys}) | {"all_regions": wholes[row["species"]]}
            for row in rows
        ]
        blocks = [_region_block(row, hunt) for row in rows]
        blocks += _quota_blocks(advice, findings["advice"])
    findings |= {"subregion": asked.region, "advice": items}
    return findings, blocks


# From the advice to text


def _print_json(record: Data) -> None:
    print(json.dumps({"notice": sentences.NOTICE, **record}, indent=2, allow_nan=False))


def _print_text(warnings: list[str], blocks: list[str], **lists: list[str]) -> None:
    warned = (textwrap.fill(f"WARNING: {line}", _WIDTH) for line in warnings)
    print(sentences.NOTICE, *warned, *blocks, sep="\n\n")
    for title, lines in lists.items():
        if unsaid := [line for line in lines if line not in warnings]:
            print(f"\n{title}")
        for line in unsaid:
            print(textwrap.fill(line, _WIDTH, initial_indent="  - ", subsequent_indent="    "))


def _indented(*paragraphs: str) -> list[str]:
    wrapper = textwrap.TextWrapper(_WIDTH, initial_indent="  ", subsequent_indent="  ")
    return [wrapper.fill(text) for text in paragraphs if text]


def _table_block(title: str, table: pd.DataFrame) -> str:
    lines = table.to_string(index=False).splitlines()
    return "\n".join([title, *(f"  {line}".rstrip() for line in lines)])


def _lead(advice: Advice) -> list[str]:
    """The regions that are low or closed, which come before any total."""
    hunt = advice.hunt
    has_regions = hunt.units or any(len(p.hunted_regions) > 1 for p in hunt.populations.values())
    said = regions.lead(advice.status, advice.hunt) if has_regions else ""
    return [textwrap.fill(said, _WIDTH)] * bool(said)


def _region_block(row: Data, hunt: AssessmentInputs) -> str:
    (name,) = regions.place_names(pd.DataFrame([row]), hunt)
    return "\n".join([sentences.capitalised(name), *_indented(regions.described(row, hunt))])


def _forecast_blocks(
    advice: Advice, status: pd.DataFrame, options: pd.DataFrame, region: str | None
) -> list[str]:
    hunt, blocks = advice.hunt, [] if region else _lead(advice)
    has_lead = bool(blocks)
    is_mixed = hunt.has_scale and len(set(map(hunt.species_of, hunt.populations))) > 1
    for quota in advice.quotas.to_dict("records"):
        places, own = (table[table["species"] == quota["species"]] for table in (status, options))
        first = places[:1].to_dict("records")
        if region and first:
            blocks.append(_region_block(first[0], hunt))
        else:  # a total's trend would hide the regions that are low
            said = [sentences.standing(row, hunt) for row in first if not has_lead]
            said += [sentences.objective(quota, hunt), sentences.advised(quota, hunt)]
            blocks.append(textwrap.fill(" ".join(said) + sentences.renewal(places), _WIDTH))
        if len(places) > 1:
            blocks.append(_table_block("Status, worst first", regions.by_region(places, hunt)[1]))
        elif len(places):
            blocks.append(_table_block("Status", tables.shown_status(places)))
        if len(points := tables.shown_msy(places)):
            blocks.append(_table_block("At the largest yield, with 95% intervals", points))
        if len(classes := tables.shown_classes(places)):
            blocks.append(_table_block("By class", classes))
        for years, rows in own[own["region"] == (region or TOTAL)].groupby("years"):
            title = f"In {quota['year'] + years}, after {counted(years, 'season')}"
            blocks.append(_table_block(title, tables.shown_options(rows, is_mixed=is_mixed)))
    if status["region"].nunique() > 1:
        blocks.append("--region NAME gives the options of one region, and --json those of each.")
    return blocks


def _quota_blocks(advice: Advice, items: Sequence[Data]) -> list[str]:
    season, blocks = advice.season, [_species_block(item, advice) for item in items]
    if season.has_total and (advice.is_mixed or season.hunters.has_regulations):
        blocks.insert(0, _season_block(season))
    if len(season.longest):
        blocks.append(_longest_block(season.longest, advice.hunt.settings.regulations.tolerance))
    return blocks


def _season_block(season: Season) -> str:
    summary, hunt = season.summary(), season.hunters.hunt
    package = sentences.package(summary) if season.hunters.has_regulations else ""
    lines = [f"The season in {hunt.place}"]
    lines += _indented(
        sentences.total(summary, hunt), package, sentences.remaining_choices(summary)
    )
    if len(season.quotas) > 1:
        width, parts = max(map(len, [*season.limits, "Other game"])) + 2, season.rounded_takes()
        rows = [("", "Expected take", "Own quota")]
        for one in season.quotas:
            rows.append(
                (one.species, number(parts[one.species]), sentences.quota_words(asdict(one)))
            )
        rows.append(("Other game", number(parts[""]), ""))
        lines += [f"    {name:<{width}}{take:>14}{own:>12}".rstrip() for name, take, own in rows]
    return "\n".join([*lines, *_indented(sentences.closure(summary, hunt))])


def _figures(item: Data, hunt: AssessmentInputs) -> dict[str, str]:
    rows = {"Recommended rate": rate(item["harvest_rate"]) + " or more" * item["is_highest_tried"]}
    if item["quota"] is not None:
        error, parts = item["quota_mc_error"], item.get("by_class", {})
        by_region = {} if "region" in item else item.get("by_region", {})
        parts = parts | {f"in {region_name(name)}": part for name, part in by_region.items()}
        # The parts are whole animals that add to the total, so it is then given in full.
        quota = number(item["quota"]) if parts or "region" in item else sentences.quota_words(item)
        rows[f"Quota, {hunt.animals} bagged"] = quota
        rows |= {f"  {name}": number(part) for name, part in parts.items()}
        if item["quota"]:
            rows["Its Monte Carlo error"] = sentences.error_words(error)
        if lost := item["crippling_loss"]:
            rows["Crippling loss on top"] = about(lost, error * lost / item["quota"])
            rows["Total killed"] = about(item["total_kill"], error)
    if item["risk"] is not None:
        rows[_RISKS[item["objective"]]] = chance(item["risk"])
    return rows


def _species_block(item: Data, advice: Advice) -> str:
    hunt, name = advice.hunt, item["species"]
    faults = advice.faults[advice.faults["species"].map(hunt.species_of) == name]
    said = [sentences.objective(item, hunt), sentences.on_arrival(item, hunt)]
    if item["closed_season_fails"]:
        said.append(sentences.CLOSED_SEASON_FAILS)
    said += [sentences.chances_of_limit(item, hunt), sentences.worst_fault(faults)]
    if item["quota"] is None:
        said.append(sentences.no_number(hunt))
    if published := item.get("published_model"):
        said.append(sentences.beside_published(published, hunt))
    numbers = f"{size(item['count'])} {sentences.unit_words(item, hunt)}"
    if item["unit"] == "index" and item["quota"] is not None:
        numbers += f", or about {sentences.level(item['estimate'])} {hunt.animals}"
    basis = f"projected to {item['year']}" if item["is_projected"] else f"CV {item['cv']:.1%}"
    place = region_name(item["region"]) if "region" in item else hunt.place
    heading = f"{sentences.capitalised(name)} in {place}: {numbers}, {basis}"
    lines = [f"  {label:<28}{value:>12}" for label, value in _figures(item, hunt).items()]
    return "\n".join([heading, *lines, *_indented(*said)])


def _longest_block(longest: pd.DataFrame, tolerance: float) -> str:
    lines = [
        f"The longest season for each bag, with at most a {percent(tolerance)} chance of "
        "passing the total"
    ]
    lines += [
        f"  Bag {row.daily_bag}: {counted(row.season_days, 'day')}, taking about "
        f"{rounded(row.median_take, 2)}{' (unlike any season on record)' * bool(row.is_outside_seen)}"
        for row in longest.itertuples()
    ]
    return "\n".join(lines)
