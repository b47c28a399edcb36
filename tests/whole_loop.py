"""Simulates a history, fits it, takes the advice, and applies that advice to the truth."""

from itertools import pairwise

import numpy as np
import pandas as pd

import truths
import wildharvest as wh


def fitted(truth, counts, harvests, draws, seed, **options):
    overrides = [f"assessment.draws={draws}", f"simulation.seed={seed}"]
    options |= {"growth_rate": truth.growth_rate, "overrides": overrides}
    return wh.fit(counts, harvests=harvests, **options)


def sustained(truth, seed, draws, objective="sustain"):
    """The true risks and mean take of the rule that one history leads to."""
    counts, harvests, state = truths.record(truth, np.random.default_rng(seed))
    advice = fitted(truth, counts, harvests, draws, seed, objective=objective).quota().iloc[0]
    per_count, full_rate = advice["estimate"] / advice["count"], np.nan_to_num(advice["full_rate"])

    def rule(share):
        def take(survey, rng):
            taper = np.interp(survey / advice["reference_level"], [0.2, 0.5], [0, 1])
            return share * survey * per_count * taper * truths.error(0.2, rng, survey.shape)

        return take

    (unhunted, _), (hunted, takes) = (
        truths.future(truth, state, rule(x), seed) for x in (0, full_rate)
    )
    return {
        "risk": (hunted < unhunted / 2).any(axis=0).mean(),
        "under_a_fifth": (hunted < unhunted / 5).any(axis=0).mean(),
        "take": takes.mean(),
        "late_take": takes[25:].mean(),  # once any first surplus is spent
    }


def sustain_trials(truth, histories, draws, objective="sustain"):
    return pd.DataFrame([sustained(truth, seed, draws, objective) for seed in range(histories)])


def as_operating_model(truth, state):
    return wh.OperatingModel(step=lambda _, now, take, rng: truth.year(now, take, rng), start=state)


def steered(truth, share, seed, draws, target_years=3, replicates=4):
    """True numbers over a target of that `share` of the first, three years after its date.

    And the chance of crossing the limit by then, with the advice and with closed seasons.
    """
    counts, harvests, state = truths.record(truth, np.random.default_rng(seed))
    target = round(share * counts["estimate"].iloc[-3:].mean())
    result = fitted(truth, counts, harvests, draws, seed, target=target, target_years=target_years)
    models = {"truth": as_operating_model(truth, state)}
    trial = result.mse(
        years=target_years + 3, replicates=replicates, operating_models=models, jobs=1
    )
    advised, closed = (trial.summary().set_index("strategy").loc[n] for n in ("advised", "closed"))
    return {
        "of_target": advised["final_median"] / target,
        "crossed": advised["chance_below_limit"],
        "crossed_if_closed": closed["chance_below_limit"],
    }


def refitted_quotas(counts, harvests, rows, **options):
    """What a whole new fit advises in each later season of one replicate of an MSE."""
    for before, now in pairwise(rows.itertuples()):
        harvests = pd.concat(
            [harvests, pd.DataFrame({"year": [before.year], "harvest": before.take})]
        )
        new = {"year": [now.year], "estimate": now.estimate, "cv": truths.SURVEY_CV}
        counts = pd.concat([counts, pd.DataFrame(new)])
        seed = [f"simulation.seed={now.Index}"]
        yield wh.fit(counts, harvests=harvests, overrides=seed, **options).quota()["quota"].item()


def stated_and_true_chances(truth, seed, draws):
    """For several takes, over one and five years. The limit is set near enough to be crossed."""
    counts, harvests, state = truths.record(truth, np.random.default_rng(seed))
    recent = counts["estimate"].iloc[-3:].mean()
    limit, now = round(0.6 * recent), truth.total(state)
    result = fitted(truth, counts, harvests, draws, seed, limit=limit)
    options = result.forecast([round(0.15 * recent)])
    rows = []
    for row in options.itertuples():
        path, _ = truths.future(
            truth, state, lambda *_, take=row.take: np.array([take]), seed, row.years
        )
        rows.append(
            {
                "seed": seed,
                "option": row.option,
                "years": row.years,
                "decline": row.chance_decline - (path[-1] < now).mean(),
                "limit": row.chance_below_limit - (path.min(axis=0) < limit).mean(),
            }
        )
    return pd.DataFrame(rows)
