"""Simulates a herd's history, fits it, and holds the fit and its advice against the truth."""

import numpy as np
import pandas as pd

import herd_truths
import wildharvest as wh
from truths import error

CLASSES = ["young", "females", "males"]


def fitted(truth, tables, draws=200, seed=0, overrides=(), **options):
    told = dict(
        zip(("adult_survival", "first_breeding", "young_per_female"), truth.told, strict=True)
    )
    overrides = [f"assessment.draws={draws}", f"simulation.seed={seed}", *overrides]
    return wh.fit(**tables | told | options, overrides=overrides)


def _held(result, past):
    table = result.classes().set_index(["year", "class"])
    ends = [table[end].unstack()[CLASSES].to_numpy() for end in ("lower", "upper")]
    inside = (ends[0] <= past.classes) & (past.classes <= ends[1])
    return dict(zip(CLASSES, inside.mean(axis=0), strict=True))


def _held_after_switch(truth, result, past, seed):
    """The share of true futures inside the intervals, after five years of a mostly female bag."""
    size = 0.12 * past.tables["counts"]["estimate"].iloc[-3:].mean()
    bag = np.round(size * np.array(herd_truths.FEMALE_BAG))
    row = result.forecast([dict(zip(CLASSES, bag, strict=True))], years=[5]).iloc[-1]
    then = herd_truths.future(truth, past, lambda *_: bag[:, None], seed, 5)[-1]
    found = {"total": (then.sum(axis=0), row["lower"], row["upper"])}
    for name, values in zip(CLASSES, then, strict=True):
        found[name] = values, row[f"{name}_lower"], row[f"{name}_upper"]
    # Under one animal is none.
    return {
        f"{k}_ahead": np.mean((low - 1 <= v) & (v <= high + 1))
        for k, (v, low, high) in found.items()
    }


def _risks(truth, result, past, seed):
    """Of halving the total or the females in 50 years, at the advised rate.

    A plain manager starts from this season's split, and shoots more females when a survey finds
    fewer males than today's did. A careless one keeps the split for good.
    """
    advice = result.quota().iloc[0]
    young, females, males = np.array(list(advice["by_class"].values())) / max(advice["quota"], 1)
    wanted = past.classes[-1, 2] / past.classes[-1, 1]

    def rule(rate, response):
        def bag(classes, rng):
            size = classes.shape[1]
            survey = classes.sum(axis=0) * error(truth.survey_cv, rng, size)
            ratio = classes[2] / np.maximum(classes[1], 1e-9) * error(0.2, rng, size)
            moved = np.clip(response * (1 - ratio / wanted), -females, males)
            shares = np.array([young + 0 * moved, females + moved, males - moved])
            taper = np.interp(survey / advice["reference_level"], [0.2, 0.5], [0, 1])
            return shares * rate * survey * taper * error(0.2, rng, size)

        return bag

    rate = np.nan_to_num(advice["full_rate"])
    unhunted = herd_truths.future(truth, past, rule(0, 0), seed, 50, 100)
    found = {"rate": rate}
    for name, response in (("risk", 1), ("risk_if_split_is_kept", 0)):
        hunted = herd_truths.future(truth, past, rule(rate, response), seed, 50, 100)
        is_halved = hunted.sum(axis=1) < unhunted.sum(axis=1) / 2
        found[name] = (is_halved | (hunted[:, 1] < unhunted[:, 1] / 2)).any(axis=0).mean()
    stated = result.risks().set_index("fault")["risk"]
    return found | {"stated_if_split_is_kept": stated.get("kept_split", 0.0)}


def trial(truth, seed, draws):
    past = herd_truths.history(truth, np.random.default_rng(seed))
    result = fitted(truth, past.tables, draws, seed)
    later = _held_after_switch(truth, result, past, seed) | _risks(truth, result, past, seed)
    return _held(result, past) | later


def trials(truth, histories, draws):
    return pd.DataFrame([trial(truth, seed, draws) for seed in range(histories)])


def steered(truth, seed, draws, share, ratio, years=8):
    """True numbers over the target, and the true sex ratio, after years of refitting and advice."""
    rng = np.random.default_rng(seed)
    past = herd_truths.history(truth, rng)
    tables, state = dict(past.tables), past.state
    target = round(share * tables["counts"]["estimate"].iloc[-3:].mean())
    for _ in range(years):
        aim = {"target": target, "target_years": 3, "males_per_female": ratio}
        bag = fitted(truth, tables, draws, seed, **aim).quota()["by_class"].item()
        state, classes = truth.year(state, np.array([[bag[name]] for name in CLASSES]), rng)
        year = tables["counts"]["year"].max() + 1
        new = herd_truths.records(truth, classes.T, [list(bag.values())], year, rng)
        tables = {name: pd.concat([table, new[name]]) for name, table in tables.items()}
    return classes.sum() / target, (classes[2] / classes[1]).item()
