"""`wildharvest quota`: surveys in, advice out, as text or JSON."""

import json
import textwrap
from argparse import Namespace
from dataclasses import asdict, replace
from pathlib import Path

from wildharvest.commands import quota_published, quota_text
from wildharvest.core.batches import Workers
from wildharvest.errors import InputError
from wildharvest.results.advice import Data
from wildharvest.results.opening import result_in
from wildharvest.results.sentences import NOTICE
from wildharvest.study.base import Study
from wildharvest.study.estimates import Estimates, read_surveys, typed_estimate
from wildharvest.study.folders import enclosing_study
from wildharvest.study.hunts import open_hunt
from wildharvest.study.layout import Layout
from wildharvest.study.opening import load_study
from wildharvest.study.victoria import VictoriaStudy, with_published_model

_TYPED = ("species", "estimate", "cv", "se", "lower", "upper")
_WIDTH = 96


def quota(arguments: Namespace) -> None:
    study = load_study(data=arguments.data, config=arguments.config, overrides=arguments.overrides)
    if arguments.basis == "published":
        with_published_model(study, "--basis published")
    estimates = _estimates(arguments, study)
    is_fitted = arguments.basis == "fitted"
    findings, blocks = (_fitted if is_fitted else _published)(arguments, study, estimates)
    record: Data = {
        "notice": NOTICE,
        "basis": arguments.basis,
        "subregion": ", ".join(study.hunted),
        "risk_tolerance": study.settings.rules.risk_tolerance,
        **findings,
    }
    record["warnings"] = estimates.warnings + record["warnings"]
    record["notes"] = estimates.notes + record["notes"] + record["warnings"]
    if arguments.json:
        print(json.dumps(record, indent=2, allow_nan=False))
    else:
        _print(record, blocks)


def _published(arguments: Namespace, study: Study, estimates: Estimates) -> tuple[Data, list[str]]:
    if arguments.basis == "published" and arguments.driver is not None:
        raise InputError("--driver: the published model takes no account of it. Leave one out.")
    floor = quota_published.chosen_floor(study, arguments.floor)
    workers = Workers(arguments.jobs, arguments.scheduler)
    advice = quota_published.published_advice(study, estimates.found, floor, workers)
    findings = asdict(floor) | {
        "advice": list(map(quota_published.as_data, advice)),
        "warnings": [],
        "notes": list(filter(None, map(quota_published.outside_the_model, advice))),
        "assumptions": quota_published.assumptions(study, floor),
    }
    return findings, [quota_published.as_text(one, study.place) for one in advice]


def _fitted(arguments: Namespace, study: Study, estimates: Estimates) -> tuple[Data, list[str]]:
    hunt = open_hunt(study)
    published: Data = {"threshold": hunt.policy.threshold, "advice": []}
    if isinstance(study, VictoriaStudy):
        published, _ = _published(arguments, study, estimates)
    floor = {"reference": arguments.floor, "threshold": published["threshold"]}
    hunt = replace(hunt, policy=replace(hunt.policy, **floor))
    layout = Layout(enclosing_study() or Path.cwd())
    advice = result_in(layout, hunt).advice(estimates.found, arguments.driver)
    findings = floor | advice.as_data(published["advice"])
    return findings, quota_text.as_text(advice, findings["advice"])


def _estimates(arguments: Namespace, study: Study) -> Estimates:
    """None are given where a study of one's own is to be advised from its latest counts."""
    typed = {name: getattr(arguments, name) for name in _TYPED}
    given = [f"--{name}" for name, value in typed.items() if value is not None]
    if arguments.surveys is None:
        if not isinstance(study, VictoriaStudy) and not given and arguments.year is None:
            return Estimates([])
        return Estimates([replace(typed_estimate(study, **typed), year=arguments.year)])
    if given:
        raise InputError(f"--surveys: the table takes the place of {', '.join(given)}. Give one.")
    allow_older = arguments.allow_older or arguments.basis == "published"
    return read_surveys(
        Path(arguments.surveys), study, year=arguments.year, allow_older=allow_older
    )


def _print(record: Data, blocks: list[str]) -> None:
    warnings = [textwrap.fill(f"WARNING: {line}", _WIDTH) for line in record["warnings"]]
    print(NOTICE, *warnings, *blocks, sep="\n\n")
    for title in ("notes", "assumptions"):
        if lines := [line for line in record[title] if line not in record["warnings"]]:
            print(f"\n{title.capitalize()}")
            for line in lines:
                print(textwrap.fill(line, _WIDTH, initial_indent="  - ", subsequent_indent="    "))
