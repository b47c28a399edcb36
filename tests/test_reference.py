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
def test_every_parameter_and_result_is_documented(address):
    thing, arguments = PUBLIC[address], BUILDER["arguments"]
    text = inspect.cleandoc(thing.__doc__ or "")
    assert text and not text.startswith(f"{thing.__name__}(")  # a dataclass makes that one up
    if inspect.isfunction(thing):
        assert re.findall(r"^    (\w+): ", text.partition("Returns:")[0], re.M) == arguments(thing)
        assert text.partition("Returns:")[2].strip()
    for name, method in BUILDER["methods"](thing).items():
        assert method.__doc__, name
        assert set(arguments(method)) <= set(re.findall(r"[` ](\w+)[`:]", method.__doc__)), name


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
