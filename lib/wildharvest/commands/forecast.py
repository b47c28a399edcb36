"""`wildharvest forecast`: where each population stands, and what each take would do."""

import json
import textwrap
from argparse import Namespace
from dataclasses import replace

import pandas as pd

from wildharvest.advice.status import TOTAL
from wildharvest.commands.asking import (
    WIDTH,
    asked_advice,
    asked_estimates,
    print_list,
    warning_lines,
)
from wildharvest.core.files import plain
from wildharvest.core.words import counted
from wildharvest.herds.takes import as_option
from wildharvest.results import sentences, tables
from wildharvest.results.advice import Advice
from wildharvest.results.arguments import given_proposals
from wildharvest.results.sentences import NOTICE
from wildharvest.study.assessment_inputs import open_hunt
from wildharvest.study.opening import load_study


def forecast(arguments: Namespace) -> None:
    study = load_study(data=arguments.data, config=arguments.config, overrides=arguments.overrides)
    estimates, hunt = asked_estimates(arguments, study), open_hunt(study)
    hunt = replace(hunt, policy=replace(hunt.policy, reference=arguments.floor))
    proposals = given_proposals(study.modelled, arguments.take, arguments.rate, as_option)
    advice = asked_advice(arguments, study, hunt, estimates)
    options = advice.options(arguments.years, proposals)
    too_few = sentences.too_few(options[options["region"] == TOTAL])
    warnings = [*estimates.warnings, *too_few, *advice.warnings()]
    notes = [*estimates.notes, *advice.notes(with_regulations=False), *hunt.labels]
    if proposals and len(advice.quotas) > 1:
        notes.insert(0, "Each proposal is tried on each species. Choose one with --species.")
    if arguments.json:
        rows = {"status": advice.status.to_dict("records"), "options": options.to_dict("records")}
        record = {"notice": NOTICE, **rows, "warnings": warnings, "notes": notes}
        print(json.dumps(plain(record), indent=2, allow_nan=False))
        return
    print(NOTICE, *warning_lines(warnings), *_blocks(advice, options), sep="\n\n")
    print_list("Notes", notes)


def _text(title: str, table: pd.DataFrame) -> str:
    lines = table.to_string(index=False).splitlines()
    return "\n".join([title, *(f"  {line}".rstrip() for line in lines)])


def _blocks(advice: Advice, options: pd.DataFrame) -> list[str]:
    hunt, status, blocks = advice.hunt, advice.status, []
    for quota in advice.quotas.to_dict("records"):
        places, own = (table[table["species"] == quota["species"]] for table in (status, options))
        said = [sentences.standing(row, hunt) for row in places[:1].to_dict("records")]
        said += [sentences.objective(quota, hunt), sentences.advised(quota, hunt)]
        blocks.append(textwrap.fill(" ".join(said), WIDTH))
        if len(places):
            blocks.append(_text("Status", tables.shown_status(places)))
        if len(classes := tables.shown_classes(places)):
            blocks.append(_text("By class", classes))
        for years, rows in own[own["region"] == TOTAL].groupby("years"):
            title = f"In {quota['year'] + years}, after {counted(years, 'season')}"
            blocks.append(_text(title, tables.shown_options(rows)))
    if status["region"].nunique() > 1:
        blocks.append("--json gives the options of each region too.")
    return blocks
