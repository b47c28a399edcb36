"""`wildharvest quota`: surveys in, advice out, as text or JSON."""

import json
from argparse import Namespace
from dataclasses import replace

from wildharvest.commands import quota_text
from wildharvest.commands.asking import asked_advice, asked_estimates, print_list, warning_lines
from wildharvest.core.parallel import Workers
from wildharvest.errors import InputError
from wildharvest.results.advice import Data
from wildharvest.results.sentences import NOTICE
from wildharvest.study.assessment_inputs import open_hunt
from wildharvest.study.estimates import Estimates
from wildharvest.study.opening import Study, load_study


def quota(arguments: Namespace) -> None:
    study = load_study(data=arguments.data, config=arguments.config, overrides=arguments.overrides)
    if arguments.basis == "published":
        study.require_published_model("--basis published")
    estimates = asked_estimates(arguments, study, is_needed=not study.is_own)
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
    if arguments.basis == "published" and getattr(arguments, "count", None) is not None:
        raise InputError("--count: the published model needs a number of birds. Give --estimate.")
    from wildharvest.results.published_quota import published_advice

    workers = Workers(arguments.jobs, arguments.scheduler)
    return published_advice(study, estimates.found, arguments.floor, workers)


def _fitted(arguments: Namespace, study: Study, estimates: Estimates) -> tuple[Data, list[str]]:
    hunt = open_hunt(study)
    published: Data = {"threshold": hunt.policy.threshold, "advice": []}
    if not study.is_own:
        published, _ = _published(arguments, study, estimates)
    floor = {"reference": arguments.floor, "threshold": published["threshold"]}
    hunt = replace(hunt, policy=replace(hunt.policy, **floor))
    advice = asked_advice(arguments, study, hunt, estimates)
    findings = floor | advice.as_data(published["advice"])
    return findings, quota_text.as_text(advice, findings["advice"])


def _print(record: Data, blocks: list[str]) -> None:
    print(NOTICE, *warning_lines(record["warnings"]), *blocks, sep="\n\n")
    for title in ("notes", "assumptions"):
        print_list(
            title.capitalize(), [one for one in record[title] if one not in record["warnings"]]
        )
