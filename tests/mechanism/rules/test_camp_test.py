import numpy as np
import pytest
from scipy import stats

from sensing_game.mechanism import Reports
from sensing_game.mechanism.rules.camp_test import CampTest
from sensing_game.mechanism.rules.fusion import Weights
from sensing_game.mechanism.rules.monitoring import Monitor

PRIOR = 0.2


def evictions(seed, evicts_camps, ring, attack_share, rounds, rate=0.01, sensors=100):
    """The round of each eviction. In a share of the rounds, the first `ring` sensors copy one."""
    rng = np.random.default_rng(seed)
    effort = np.ones(sensors)
    monitor = Monitor(sensors, rate, evicts_camps=evicts_camps)
    evicted = {}
    for round_ in range(rounds):
        seen = rng.normal(0, PRIOR**-0.5) + rng.standard_normal(sensors)
        if rng.random() < attack_share:
            seen[:ring] = seen[0] + 0.01 * rng.standard_normal(ring)
        reports = Reports(seen * effort / (PRIOR + effort), seen, PRIOR, effort)
        for row in monitor.observe(reports, Weights.of(effort, PRIOR), None):
            evicted[row] = round_
        effort = np.where(np.isin(np.arange(sensors), list(evicted)), 0.0, 1.0)
    return evicted


def test_a_ring_that_copies_in_bursts_goes_in_under_half_the_time():
    def median_round(evicted):
        return np.median([evicted.get(row, 500) for row in range(20)])

    together = [evictions(seed, True, 20, 0.2, 500) for seed in range(3)]
    one_by_one = [evictions(seed, False, 20, 0.2, 500) for seed in range(3)]
    assert sum(map(median_round, together)) < sum(map(median_round, one_by_one)) / 2
    assert sum(row >= 20 for evicted in together for row in evicted) <= 1


@pytest.mark.parametrize("sensors", [3, 12])
def test_truthful_crowds_seldom_raise_an_alarm_even_with_the_worst_camp(sensors):
    """The new camp is chosen to suit the batch, and is the next one's old camp."""
    rng = np.random.default_rng(sensors)
    rate = 0.2
    runs = 200
    alarms = 0
    for _ in range(runs):
        test = CampTest(rate)
        effort = np.tile(rng.uniform(0.5, 2, sensors), (16, 1))
        camp = np.zeros((2, sensors), bool)
        verdicts = []
        for _ in range(10):
            values = rng.normal(0, 3, (16, 1)) + rng.standard_normal((2, 16, sensors)) / effort**0.5
            errors = values - values.mean(axis=-1, keepdims=True)
            new_camp = np.linalg.svd(errors)[2][:, 0] > 0
            verdicts.append(test.judge(values, effort, camp, new_camp))
            camp = new_camp
        alarms += any(verdict is not None for verdict in verdicts)
    assert alarms <= stats.binom.ppf(0.99, runs, rate)
