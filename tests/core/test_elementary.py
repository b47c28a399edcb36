"""The compiled exponential and logarithm against NumPy's."""

import numpy as np

from wildharvest.core.elementary import exps, logs


def changed(change, values):
    change(row := np.array(values, float))
    return row


def test_they_agree_but_for_the_last_digit():
    rng = np.random.default_rng(0)
    powers = np.append(rng.uniform(-708, 709, 10_000), rng.normal(0, 1, 10_000))
    np.testing.assert_array_max_ulp(changed(exps, powers), np.exp(powers), 2)
    values = np.append(np.exp(powers), 1 + rng.normal(0, 1e-6, 1000))
    np.testing.assert_array_max_ulp(changed(logs, values), np.log(values), 3)


def test_failed_arithmetic_stays_failed():
    edges = [np.nan, np.inf, -np.inf, 0, 1e4, -1e4]
    np.testing.assert_array_equal(changed(exps, edges), [np.nan, np.inf, 0, 1, np.inf, 0])
    edges = [np.nan, np.inf, 0, 1, -1]
    np.testing.assert_array_equal(changed(logs, edges), [np.nan, np.inf, -np.inf, 0, np.nan])
