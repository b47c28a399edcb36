import numpy as np
import pandas as pd

from wildharvest.core.claims import ECHOED, Scorecard, lead_of, tally


def test_verdicts_turn_at_the_tolerance():
    card = Scorecard("A study")
    card.within("points", 20, lambda: 25, points=5, if_differs="unused")
    card.within("points", 20, lambda: 25.1, points=5, note="Always.", if_differs=lambda: "Why.")
    card.within("share", 400, lambda: 300, share=0.25)
    card.within("share", 400, lambda: 299, share=0.25)
    card.same("choice", "30%", lambda: "50%")
    card.holds("statement", lambda: (np.True_, "3 of 3"))
    table = card.table()
    assert table["verdict"].tolist() == ["agrees", "differs"] * 2 + ["differs", "agrees"]
    assert table["note"].head(2).tolist() == ["", "Always. Why."]
    assert table["ours"].iloc[-1] == "yes: 3 of 3"


def test_a_claim_about_something_absent_is_kept_as_not_testable():
    card = Scorecard("A study")
    card.same("no key", 1, lambda: {}["Black Duck"])
    card.within("no number", 1, lambda: np.nan, points=1)
    card.holds("no data", lambda: None)
    assert card.table()["verdict"].tolist() == ["not testable"] * 3


def test_a_value_across_the_sources_threshold_differs():
    card = Scorecard("A study")
    for ours in (19.9, 20.1):
        card.within("minimum", 18, lambda ours=ours: ours, points=5, threshold=20)
    assert card.table()["verdict"].tolist() == ["agrees", "differs"]


def test_a_lead_within_its_noise_decides_nothing():
    card, errors = Scorecard("A study"), pd.Series({"A": 0.3, "B": 0.4, "C": 9.0})
    for rival in (-1.01, -0.99, 0.99, 1.01):
        values = pd.Series({"A": 0.0, "B": rival, "C": -5})
        card.clearly("leader", "A", lambda values=values: lead_of("A", values, errors))
    assert card.table()["verdict"].tolist() == ["agrees", *["not testable"] * 2, "differs"]
    assert card.table()["ours"].tolist() == ["A", "A", "B", "B"]


def test_a_kind_lasts_for_its_block_alone():
    card = Scorecard("A study")
    with card.of_kind(ECHOED):
        card.same("input", 1, lambda: 1)
    card.same("result", 1, lambda: 2)
    assert tally(card.table(), "kind").to_numpy().tolist() == [
        ["input echoed", 1, 0, 0],
        ["independent", 0, 1, 0],
    ]
