"""Everything public is documented, and the reference page says the same as the code."""

import inspect
import re
import runpy

import pandas as pd
import pytest

import wildharvest
from tiny_study import ROOT
from wildharvest.core.rules import proportional
from wildharvest.study.models import Settings
from wildharvest.study.settings import OwnSettings

BUILDER = runpy.run_path(str(ROOT / "docs/build_reference.py"))
PUBLIC = BUILDER["public_names"]()


@pytest.mark.parametrize("address", PUBLIC)
def test_every_public_name_is_described_with_only_arguments_that_it_has(address):
    thing = PUBLIC[address]
    for one in (thing, *BUILDER["methods"](thing).values()):
        text = inspect.cleandoc(one.__doc__ or "")
        assert text and not text.startswith(f"{one.__name__}(")  # a dataclass makes that one up
        if not inspect.isclass(one):
            described = text.partition("Args:")[2].partition("Returns:")[0]
            assert set(re.findall(r"^    (\w+): ", described, re.M)) <= set(
                BUILDER["arguments"](one)
            )


def test_the_documented_columns_are_those_returned():
    study = wildharvest.load_study(ROOT, overrides=["simulation.replicates=2"])
    summary = wildharvest.simulate(study, species="Grey Teal", harvest_rate=0.1)
    measures = wildharvest.evaluate_rule(study, proportional(0.1), species="Grey Teal")
    simulated, evaluated = (
        pd.Index(re.findall(r"`(\w+)`", function.__doc__.partition("Returns:")[2]))
        for function in (wildharvest.simulate, wildharvest.evaluate_rule)
    )
    assert simulated.equals(summary.columns) and evaluated.isin(measures.columns).all()


@pytest.mark.parametrize("kind", [Settings, OwnSettings])
def test_every_setting_has_a_description(kind):
    described = dict(BUILDER["settings"](kind))
    assert "rules.threshold" in described
    assert [key for key, meaning in described.items() if not meaning] == []


def test_the_page_is_current():
    assert BUILDER["PAGE"].read_text(encoding="utf-8") == BUILDER["page"](), (
        "Run docs/build_reference.py"
    )
