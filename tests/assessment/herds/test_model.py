"""The herd's equations: against arithmetic, against differences, and compiled against plain."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import herd_truths
from wildharvest.assessment.herds import filtering
from wildharvest.assessment.herds.herd import LifeHistory, known_bags
from wildharvest.assessment.herds.model import HerdFit
from wildharvest.assessment.herds.splitting import FEWEST_MALES, Split, shared_kill
from wildharvest.assessment.models import build_problem
from wildharvest.assessment.objective import ByClass, Policy
from wildharvest.assessment.settings import HerdPriors
from wildharvest.study.assessment_inputs import open_hunt
from wildharvest.study.opening import study_of


def awkward(timing, first_breeding):
    """A problem with every kind of survey, a driver with gaps, and bags that lack their classes."""
    rng = np.random.default_rng(1)
    tables = herd_truths.history(herd_truths.Deer(timing=timing), rng, years=12).tables
    counts, harvests = tables["counts"].assign(survey="air"), tables["harvests"].copy()
    hinds = counts.assign(survey="hill", timing="before-births", count=counts["estimate"] / 9)
    harvests["harvest"] = harvests[["young", "females", "males"]].sum(axis=1)
    harvests.iloc[2, 1:4] = np.nan
    options = tables | {
        "counts": pd.concat([counts, hinds.drop(columns="estimate").assign(**{"class": "hinds"})]),
        "harvests": harvests.drop(harvests.index[5]).assign(se=40),
        "drivers": pd.DataFrame({"year": range(1990, 2000), "value": rng.normal(size=10)}),
        "adult_survival": 0.93,
        "first_breeding": first_breeding,
        "young_per_female": 0.75,
    }
    losses = ["harvest.crippling_loss=0.1", "harvest.other_removals=30"]
    hunt = open_hunt(study_of(options, losses))
    return build_problem(*hunt.populations.values(), hunt.settings, 0)


@pytest.fixture(
    scope="module", params=[("before-hunt", 1), ("before-births", 2), ("after-hunt", 3.5)]
)
def problem(request):
    return awkward(*request.param)


def scores(problem, draws):
    return 0.7 * np.random.default_rng(0).standard_normal((len(problem.prior.free), draws))


def test_the_compiled_filter_is_the_plain_one(problem):
    from wildharvest.assessment.herds._compiled import log_likelihoods

    tried = scores(problem, 70)  # over one block
    tried[problem.prior.free.index("first_males_per_female"), 0] = -5  # so that males are scarce
    p = replace(problem.prior.parameters(tried), female_bag_odds=np.linspace(0.5, 2, 70))
    plain = [
        one for step in filtering.run_filter(p, problem.record) for one in step.log_likelihoods
    ]
    assert log_likelihoods(p, problem.record) == pytest.approx(np.array(plain), rel=1e-7)


@pytest.mark.parametrize("move", filtering._MOVES)
def test_each_move_has_the_jacobian_of_its_mean(problem, move):
    p, record = problem.prior.parameters(scores(problem, 5)), problem.record
    record = replace(record, removals=0.0, scarce_males=0.2)  # removals are taken as a fixed rate
    state = filtering.first_state(p).mean + 0.1
    year = int(np.flatnonzero(record.bags.rest > 0)[0])
    mean, jacobian, _ = move(p, record, year, state)
    for n, step in enumerate(1e-6 * np.eye(len(state))):
        slopes = (move(p, record, year, state + step[:, None])[0] - mean) / 1e-6
        assert jacobian[:, n] == pytest.approx(slopes, abs=1e-4)


@pytest.mark.parametrize("female_share", [None, 0.4])
def test_the_compiled_hunt_is_the_plain_one(problem, female_share):
    herd = problem.population
    herd = replace(herd, objective=replace(herd.objective, female_share=female_share))
    fit = HerdFit(replace(problem, population=herd), scores(problem, 40), 0, 0, 1, 0)
    projection = fit.projection(Policy(years=25, survey_interval=2))

    def rule(seen):
        allowed = (
            0.3
            * seen.estimate
            * np.interp(seen.estimate / fit.levels.reference, [0.2, 0.5], [0, 1])
        )
        return np.maximum(allowed - 30, 0)

    plain, path = projection.outcome(rule), projection.run(0.3, 0.2)
    assert path.bag.mean(axis=0) == pytest.approx(plain.harvest, rel=1e-8)
    lowest = (path.against_floor / projection.unhunted).min(axis=0)
    assert lowest == pytest.approx(plain.lowest["unharvested"], rel=1e-8)


@pytest.mark.parametrize("age", [1, 2, 2.5, 5])
def test_growth_is_that_of_a_matrix_of_every_age(age):
    life, priors = LifeHistory(0.9, age, 0.8), HerdPriors(young_mortality=3)
    survival = np.array([0.75, *[0.9] * 199])  # odds of 1 in 9, and three times that
    leslie = np.diag(survival[:-1], -1)
    leslie[0] = survival * 0.4 * np.clip(np.arange(1, 201) + 1 - age, 0, 1)
    assert life.growth_rate(priors) == pytest.approx(np.log(np.linalg.eigvals(leslie).real.max()))


def test_a_bag_with_no_classes_is_split_as_the_others_and_a_missing_one_is_not_zero():
    problem = awkward("before-hunt", 2)
    past, herd = problem.record.bags, problem.population
    known = herd.bags.sum()
    assert past.filled[2] == pytest.approx(herd.takes.values.iloc[2].item() * known / known.sum())
    assert 1995 not in known_bags(herd).index
    p = problem.prior.parameters(np.zeros((len(problem.prior.free), 1)))
    guessed = filtering.unclassified_bag(p, problem.record, 5, np.array([7000.0])).sum()
    assert guessed == pytest.approx(herd.takes.values.median().item(), rel=0.3)


SPLIT = Split(0.1, np.nan, 0.5, 0.9, 0.8, 0.9, 0.8, 0.4)


@pytest.mark.parametrize(("wanted", "aim"), [(0.5, 0.5), (0.5 * 1.1**4, 0.55)])
def test_a_heavy_kill_moves_the_ratio_a_quarter_of_the_way(wanted, aim):
    young, females, males = shared_kill(
        SPLIT._replace(wanted=wanted), 500, 400, 1000, 500, 0.5, 1000
    )
    recruits = 0.4 * (400 - young)
    assert (young, females + males) == pytest.approx((50, 450))
    ratio = (0.8 * (500 - males) + recruits) / (0.9 * (1000 - females) + recruits)
    assert ratio == pytest.approx(aim)


def test_a_growing_herd_gives_no_more_males_than_a_steady_one_could():
    _, females, males = shared_kill(SPLIT, 100, 900, 1000, 500, 0.5, 1000)
    # The same number of recruits would then hold each sex steady.
    assert 1000 - 0.9 * (1000 - females) == pytest.approx(500 - 0.8 * (500 - males))


def test_what_one_class_cannot_bear_falls_on_the_others():
    fixed = SPLIT._replace(young_share=0.5, female_share=0.0)
    assert shared_kill(fixed, 600, 100, 1000, 200, 0.2, 1000) == pytest.approx((100, 300, 200))


@pytest.mark.parametrize("female_share", [np.nan, 0.8])
def test_males_are_taken_first_as_the_females_near_their_limit(female_share):
    rng = np.random.default_rng(1)
    young, females, males = rng.uniform([50, 500, 20], [600, 1500, 2500], (2000, 3)).T
    kill = rng.uniform(0, 0.6, 2000) * (young + females + males)
    herd = (kill, young, females, males, males / females)
    usual = SPLIT._replace(female_share=female_share)
    sparing = usual._replace(spared_to=1100.0, plentiful_from=1500.0)
    surveys = np.linspace(1000, 1600, 13)
    bags = np.array([shared_kill(sparing, *herd, seen) for seen in surveys])

    assert bags.min() >= 0
    assert np.allclose(bags.sum(axis=1), kill)
    assert (bags <= np.array([young, females, males]) + 1e-9).all()
    assert (np.diff(bags[:, 1], axis=0) >= 0).all()
    assert np.allclose(bags[-1], shared_kill(usual, *herd, 0.0))
    _, of_females, of_males = bags[0]
    ratio_left = (males - of_males) / (females - of_females)
    assert (ratio_left[of_females > 0] <= FEWEST_MALES + 1e-9).all()
    is_moved = of_females < bags[-1, 1]
    assert is_moved.mean() > 0.5
    assert (ratio_left[is_moved] >= FEWEST_MALES - 1e-9).all()


def test_a_split_that_is_kept_for_good_spares_no_females():
    kept = SPLIT._replace(spared_to=1100.0, plentiful_from=1500.0).fixed_as(ByClass(10, 60, 30))
    assert shared_kill(kept, 100, 400, 1000, 500, 0.5, 1000) == pytest.approx((10, 60, 30))
