"""`wildharvest quota`: surveys in, advice out, as text or JSON."""

import json
import textwrap
from argparse import Namespace
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from wildharvest.commands import quota_fitted, quota_published
from wildharvest.core.batches import Workers
from wildharvest.errors import InputError
from wildharvest.report.layout import Layout
from wildharvest.report.season_words import NOTICE
from wildharvest.study.duck_hunt import duck_hunt
from wildharvest.study.estimates import Estimates, read_surveys, typed_estimate
from wildharvest.study.folders import enclosing_study
from wildharvest.study.opening import Study, load_study

_TYPED = ("species", "estimate", "cv", "se", "lower", "upper")
_WIDTH = 96


def quota(arguments: Namespace) -> None:
    study = load_study(data=arguments.data, config=arguments.config, overrides=arguments.overrides)
    estimates = _estimates(arguments, study)
    floor = quota_published.chosen_floor(study, arguments.floor)
    workers = Workers(arguments.jobs, arguments.scheduler)
    if arguments.basis == "published" and arguments.driver is not None:
        raise InputError("--driver: the published model takes no account of it. Leave one out.")
    published = quota_published.published_advice(study, estimates.found, floor, workers)
    record: dict[str, Any] = {
        "notice": NOTICE,
        "basis": arguments.basis,
        "subregion": study.settings.harvest.subregion,
        **asdict(floor),
        "risk_tolerance": study.settings.rules.risk_tolerance,
    }
    if arguments.basis == "published":
        place = study.settings.subregions[study.settings.harvest.subregion].name
        record |= {
            "advice": [quota_published.as_data(one) for one in published],
            "warnings": [],
            "notes": list(filter(None, map(quota_published.outside_the_model, published))),
            "assumptions": quota_published.assumptions(study, floor),
        }
        blocks = [quota_published.as_text(one, place) for one in published]
    else:
        hunt = duck_hunt(study)
        hunt = replace(hunt, policy=replace(hunt.policy, **asdict(floor)))
        layout = Layout(enclosing_study() or Path.cwd())
        advice = quota_fitted.advise(hunt, estimates.found, arguments.driver, layout)
        record |= advice.as_data([quota_published.as_data(one) for one in published])
        blocks = advice.as_text(record["advice"])
    record["warnings"] = estimates.warnings + record["warnings"]
    record["notes"] = estimates.notes + record["notes"] + record["warnings"]
    if arguments.json:
        print(json.dumps(record, indent=2, allow_nan=False))
    else:
        _print(record, blocks)


def _estimates(arguments: Namespace, study: Study) -> Estimates:
    typed = {name: getattr(arguments, name) for name in _TYPED}
    if arguments.surveys is None:
        return Estimates([replace(typed_estimate(study, **typed), year=arguments.year)])
    if given := [f"--{name}" for name, value in typed.items() if value is not None]:
        raise InputError(f"--surveys: the table takes the place of {', '.join(given)}. Give one.")
    allow_older = arguments.allow_older or arguments.basis == "published"
    return read_surveys(
        Path(arguments.surveys), study, year=arguments.year, allow_older=allow_older
    )


def _print(record: dict[str, Any], blocks: list[str]) -> None:
    warnings = [textwrap.fill(f"WARNING: {line}", _WIDTH) for line in record["warnings"]]
    print(NOTICE, *warnings, *blocks, sep="\n\n")
    for title in ("notes", "assumptions"):
        if lines := [line for line in record[title] if line not in record["warnings"]]:
            print(f"\n{title.capitalize()}")
            for line in lines:
                print(textwrap.fill(line, _WIDTH, initial_indent="  - ", subsequent_indent="    "))
