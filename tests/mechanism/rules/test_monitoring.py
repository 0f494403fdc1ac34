import numpy as np
import pytest
from scipy import stats
from support import assert_mean

from sensing_game.mechanism import Reports
from sensing_game.mechanism.rules import correlation
from sensing_game.mechanism.rules.correlation import CorrelationTest
from sensing_game.mechanism.rules.fusion import Weights
from sensing_game.mechanism.rules.monitoring import Monitor
from sensing_game.mechanism.rules.residuals import Sums, log_evidence

PRIOR = 0.2


def watch(seed, rings, rounds, jitter=0.5, sensors=40, share=1.0, start=0, reports=(0, 1)):
    """Who is evicted, and why, when each ring reports its first member's measurement."""
    rng = np.random.default_rng(seed)
    effort, monitor, evicted = rng.uniform(0.5, 2, sensors), Monitor(sensors, 0.01), {}
    deviation = effort**-0.5
    for round_ in range(rounds):
        own = rng.normal(0, PRIOR**-0.5) + rng.normal(0, deviation)
        copied = own.copy()
        for ring in rings if round_ >= start and rng.random() < share else ():
            copied[ring] = own[ring[0]] + jitter * rng.normal(0, deviation[ring])
        estimate, measurement = (copied if report in reports else own for report in (0, 1))
        sent = Reports(estimate * effort / (PRIOR + effort), measurement, PRIOR, effort)
        flagged = monitor.observe(sent, Weights.of(effort, PRIOR), None)
        assert not flagged.keys() & evicted.keys()
        evicted |= flagged
        effort = np.where(np.isin(np.arange(sensors), list(evicted)), 0.0, effort)
    return evicted


def assert_caught(rings, rounds, least=0.75, **how):
    members = {row for ring in rings for row in ring}
    runs = [watch(seed, rings, rounds, **how).keys() for seed in range(3)]
    assert np.median([len(evicted & members) for evicted in runs]) >= least * len(members)
    assert sum(len(evicted - members) for evicted in runs) <= 1


@pytest.mark.parametrize("jitter", [1e-6, 0.1, 0.5, 1.0])
def test_a_ring_of_copiers_is_out_within_200_rounds(jitter):
    assert_caught([range(12)], 200, jitter=jitter)


@pytest.mark.parametrize(("report", "name"), [(0, "estimate"), (1, "measurement")])
def test_sharing_in_one_report_is_caught_and_named(report, name):
    evicted = watch(0, [range(12)], 200, reports=[report])
    assert len(evicted) >= 9
    assert set(evicted.values()) == {f"its {name} errs together with other sensors'"}


def test_small_rings_are_broken_up():
    assert_caught([range(first, first + 3) for first in range(0, 12, 3)], 300, least=2 / 3)


def test_small_rings_are_found_in_a_large_crowd():
    rings = [range(first, first + 2) for first in range(0, 100, 2)]
    assert_caught(rings, 150, least=0.5, jitter=0.05, sensors=600)


def test_bursts_are_caught():
    assert_caught([range(12)], 700, share=0.3)


def test_a_long_truthful_past_buys_little_time():
    assert_caught([range(12)], 1200, start=1000)


@pytest.mark.parametrize("jitter", [0.01, 0.7])
def test_a_majority_that_agrees_too_well_does_not_get_the_truthful_evicted(jitter):
    assert_caught([range(26)], 250, jitter=jitter)


@pytest.mark.parametrize("sensors", [3, 12])
def test_truthful_sensors_keep_to_the_rate(sensors):
    rng, alarms = np.random.default_rng(0), 0
    for _ in range(60):
        test, effort = CorrelationTest(sensors, 0.5), 10 ** rng.uniform(-2, 2, sensors)
        values = rng.normal(0, 30, (96, 2, 1)) + rng.normal(0, effort**-0.5, (96, 2, sensors))
        alarms += any(test.observe(round_, effort, ()) for round_ in values)
    assert alarms <= stats.binom.ppf(0.99, 60, 0.5)


@pytest.mark.parametrize("change_every", [4000, 7])
def test_the_contrasts_are_independent_and_standard(monkeypatch, change_every):
    """This is what makes each product a martingale, whatever suspects the past has suggested."""
    seen, rng = [], np.random.default_rng(1)
    contrasts = correlation._contrasts
    monkeypatch.setattr(
        correlation, "_contrasts", lambda **pools: seen.append(contrasts(**pools)) or seen[-1]
    )
    test = CorrelationTest(8, 1e-9)
    for round_ in range(4000):
        if round_ % change_every == 0:
            effort = 10 ** rng.uniform(-1, 1, 8)
        test.observe(rng.normal(0, 30) + rng.normal(0, effort**-0.5, (2, 8)), effort, ())
    for against_camp_or_partner in np.concatenate(seen, axis=3).swapaxes(0, 1):
        u, w = against_camp_or_partner.reshape(2, -1, 8)
        assert_mean(u * w, 0)
        assert_mean((w * w - 1) * (u != 0), 0)
        assert_mean((u * u - 1) * (u != 0), 0)


@pytest.mark.parametrize("unit", [1e-40, 1e40])
def test_units_change_no_decision(unit):
    def caught(unit):
        rng, test = np.random.default_rng(0), CorrelationTest(10, 0.01)
        values = rng.normal(size=(100, 1, 10)).repeat(2, axis=1)
        values[..., :3] = values[..., :1] + 0.2 * values[..., 1:4] * [0, 1, 1]
        return [test.observe(v / unit**0.5, np.full(10, unit), ()) for v in values]

    assert any(caught(1.0))
    assert caught(unit) == caught(1.0)


def test_evidence_has_a_mean_of_one_over_a_pilots_errors():
    """That makes it a martingale. It is checked after one round, for a fit to 2 × 8 readings."""
    rng = np.random.default_rng(0)
    count = 400_000
    noise = rng.standard_normal(count)
    shifted = noise + rng.normal(0, 8**-0.5, count)
    rescaled = noise / np.sqrt(rng.chisquare(8, count) / 8)
    for test, residual in (0, shifted), (2, rescaled):
        both_reports = np.tile(residual, (2, 1, 1))
        present = np.ones((1, count), bool)
        sums = Sums.empty(count).running(both_reports, np.ones((2, 1, count)), present)
        ratio = np.exp(log_evidence(sums, np.full(count, 16.0))[test, 0, 0])
        assert_mean(ratio, 1.0)
