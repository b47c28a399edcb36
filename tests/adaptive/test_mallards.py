import numpy as np
import pandas as pd
import pytest

from wildharvest import InputError, load_study
from wildharvest.adaptive import mallards


@pytest.fixture(scope="module")
def constants(study):
    return study.table("mallard_parameters").set_index("parameter")["value"].to_dict()


@pytest.fixture(scope="module")
def policy(study, constants):
    summer = study.settings.adaptive.mallard_summer_survival
    table = mallards.optimal_policy(constants, mallards.published_weights(constants), summer)
    return table.set_index(["mallards_millions", "ponds_millions"])["regulation"].map("CRML".index)


@pytest.mark.reference
def test_the_policy_matches_the_published_one(reference, policy):
    table = pd.read_csv(reference / "statespace" / "mallard_policy_2012.csv", index_col=[0, 1])
    steps = policy[list(table.index)].to_numpy() - table["regulation"].map("CRML".index).to_numpy()
    assert len(steps) == 150
    assert (steps == 0).sum() >= 140
    assert np.abs(steps).max() <= 1


def test_seasons_grow_with_birds_and_ponds_and_close_only_when_allowed(policy):
    cells = policy.unstack()
    assert (np.diff(cells, axis=0) >= 0).all() and (np.diff(cells, axis=1) >= 0).all()
    assert cells.loc[4.75:].min(axis=None) == 1
    assert set(policy) == {0, 1, 2, 3}


def test_a_year_worked_by_hand(constants):
    models = mallards.mallard_models(constants)
    recruits = 0.8647 * (0.7166 + 0.1083 * 4 - 0.0373 * 8)
    young = 0.6886 * (1 - 1.1175 / 8) + 0.897 * 0.7896 * (1 - 1.5407 / 8)
    growth = 0.5246 * 0.7896 * 7 / 8 + 0.4754 * (0.6886 * (1 - 0.7191 / 8) + recruits * young)
    assert models["additive, weak"].next_spring(8, 4, 0.1) == pytest.approx(0.9407 * 8 * growth)
    spared = models["compensatory, weak"]
    assert spared.next_spring(8, 4, 0.1) == spared.next_spring(8, 4, 0)
    assert spared.survival("adult", "male", 0.4) == pytest.approx(0.5)


@pytest.mark.parametrize("truth", ["additive, weak", "compensatory, strong"])
def test_the_replay_finds_the_true_model(constants, truth):
    # At the real liberal rate the two forms of survival predict almost alike, so use a lower one.
    quiet = constants | {"prediction_variance_log": 0.001, "harvest_rate_liberal": 0.05}
    model, rng = mallards.mallard_models(quiet)[truth], np.random.default_rng(1)
    rows, birds = [], 8.0
    for year in range(1900, 2100):
        rows.append((year, birds, ponds := rng.uniform(1, 6)))
        birds = model.next_spring(birds, ponds, quiet["harvest_rate_liberal"])
        birds *= rng.lognormal(0, 0.001**0.5)
    surveys = pd.DataFrame(rows, columns=["year", "mallards_millions", "ponds_millions"])
    assert mallards.replay_weights(quiet, surveys).groupby("model")["weight"].last()[truth] > 0.95


def test_gaps_are_not_bridged(study, constants):
    replay = mallards.replay_weights(constants, study.table("mallard_surveys"))
    weak = mallards.support(replay, "weak")
    assert weak[2018] != weak[2019] == weak[2022] != weak[2023]


def test_the_weights_hang_on_the_harvest_rate(study, constants):
    surveys = study.table("mallard_surveys")
    weights = mallards.support_by_rate(constants, surveys, [0.08, 0.15])["additive"]
    assert weights.min() < 0.5 < weights.max()  # which is why the weights are not scored


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("male_fraction,", "male_fracton,", "nearest is male_fraction"),
        ("crippling_loss,0.2", "crippling_loss,1", "crippling_loss is 1"),
        ("pond_slope,0.342\n", "", "no row for pond_slope"),
    ],
)
def test_bad_constants_are_named(study, tmp_path, old, new, message):
    text = study.path("mallard_parameters").read_text(encoding="utf-8")
    (tmp_path / "mallard_parameters.csv").write_text(text.replace(old, new), encoding="utf-8")
    with pytest.raises(InputError, match=message):
        load_study(study.folder, data=tmp_path).check()
