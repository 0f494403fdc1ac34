"""Replaying series in time: the split, the intervals, the verdicts and storage."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from support import assert_mean, command

from sensing_game.analysis import Replay, calibrate, replay
from sensing_game.analysis.readings.verdicts import interval_of_squares
from sensing_game.mechanism import InputError
from sensing_game.simulator.results.standard_errors import Z95, mean_and_error

pytestmark = pytest.mark.filterwarnings("ignore::sensing_game.mechanism.GameWarning")


def persisting(rng, count, alike):
    """A series of variance 1 whose neighbours correlate at `alike`."""
    return lfilter([np.sqrt(1 - alike**2)], [1, -alike], rng.normal(size=count + 200))[200:]


def hours(count=700, alike=0.8, seed=0):
    rng = np.random.default_rng(seed)
    truth = 20 + 4 * persisting(rng, count, 0.9)
    felt = truth + persisting(rng, count, alike)
    sensors = {name: felt + persisting(rng, count, alike) for name in "abc"}
    times = pd.date_range("2024-01-01", periods=count, freq="h")
    return pd.DataFrame({"time": times, **sensors, "truth": truth})


def test_the_past_is_fitted_and_the_future_judged_in_any_order_of_rows():
    frame = hours(100)
    found = replay(frame.sample(frac=1, random_state=0), 0.75)
    assert (found.split, found.items["item"][0]) == ("time", "2024-01-04 03:00")
    frame.loc[75:, ["a", "b", "c"]] += 3
    assert replay(frame, 0.75).promised_mse == found.promised_mse


def test_persistence_is_measured():
    fits = [calibrate(hours(3000, 0.6, seed)) for seed in range(8)]
    assert_mean([fit.truth_persistence for fit in fits], 0.9)
    assert_mean([fit.sensors["persistence"] for fit in fits], 0.6)
    assert np.isnan(calibrate(hours().drop(columns="time")).truth_persistence)


@pytest.mark.parametrize("alike", [0.0, 0.5, 0.9])
def test_intervals_cover_the_mean_of_a_persistent_series(alike):
    rng, trials = np.random.default_rng(0), 1000
    mean, error = np.transpose(
        [mean_and_error(persisting(rng, 350, alike), True) for _ in range(trials)]
    )
    assert abs((np.abs(mean) < Z95 * error).mean() - 0.95) < 4 * np.sqrt(0.95 * 0.05 / trials)


@pytest.mark.slow
def test_a_replays_interval_covers_the_long_run_error_and_its_promise_is_fair():
    covered, excess = [], []
    for seed in range(25):
        found = replay(hours(8000, seed=seed), 0.04)
        squares = found.items["squared_error"][: found.judged_items].to_numpy()
        for start in range(0, 3500, 350):
            mse, error = mean_and_error(squares[start : start + 350], True)
            low, high = interval_of_squares(mse, error)
            covered.append(low < found.realised_mse < high)
        excess.append(found.realised_mse - found.promised_mse)
    assert abs(np.mean(covered) - 0.95) < 4 * np.sqrt(0.95 * 0.05 / len(covered))
    assert_mean(excess, 0.0)


def test_a_drift_is_hidden_by_shuffling_and_found_in_time_order():
    frame = hours(4000, alike=0.0)
    frame.loc[2000:, ["a", "b", "c"]] += 2
    in_order, shuffled = replay(frame), replay(frame, split="random")
    assert (in_order.verdicts[0].outcome, in_order.verdict) == ("broken", "broken")
    assert shuffled.verdicts[0].outcome == "kept"
    assert "nothing about a later period" in shuffled.verdicts[0].detail


@pytest.mark.parametrize(
    ("noise", "outcome", "words"),
    [(1.0, "kept", "kept"), (1.5, "broken", "not covered"), (0.5, "broken", "budget")],
)
def test_pay_is_judged_both_ways(noise, outcome, words):
    frame = hours(30_000, alike=0.0)
    later, mean = frame.loc[15_000:, ["a", "b", "c"]], frame[["a", "b", "c"]].mean(axis=1)
    frame.update(later.mul(noise).add((1 - noise) * mean[15_000:], axis=0))
    mse, pay = replay(frame).verdicts
    assert (mse.outcome, pay.outcome) == ("kept", outcome)
    assert words in pay.headline + pay.detail


def test_too_little_evidence_is_undecided():
    assert [each.outcome for each in replay(hours(40)).verdicts] == ["undecided"] * 2
    assert replay(hours().drop(columns="truth")).verdicts[0].outcome == "undecided"


def test_rows_can_be_split_in_order_but_names_cannot():
    frame = hours(100).drop(columns="time")
    assert replay(frame, split="time").items["item"][0] == "51"
    with pytest.raises(InputError, match="'x0' is neither"):
        replay(frame.assign(item=[f"x{n}" for n in range(100)]), split="time")
    with pytest.raises(InputError, match="time or random"):
        replay(frame, split="blocks")


@pytest.mark.parametrize("dropped", [[], ["truth"]])
def test_a_saved_replay_loads_whole(dropped, tmp_path):
    file, out = tmp_path / "hours.csv", tmp_path / "out"
    hours().drop(columns=dropped).to_csv(file, index=False)
    said = command("replay", file, "--out", out, "--json").json
    found, stored = replay(file), Replay.load(out)
    np.testing.assert_equal(stored.summary(), found.summary())
    pd.testing.assert_frame_equal(stored.items, found.items, check_dtype=False)
    assert (stored.verdicts, stored.warnings) == (found.verdicts, found.warnings)
    assert said["verdicts"] == [each._asdict() for each in found.verdicts]
    assert "--overwrite" in command("replay", file, "--out", out).err


@pytest.mark.parametrize("kind", ["stuck", "wild", "copies", "unrelated"])
def test_a_promise_that_rests_on_a_fault_is_not_called_kept(kind):
    frame = hours(2000, alike=0.0)
    if kind == "stuck":
        frame.loc[100:400, "truth"] = frame["truth"][100]
    elif kind == "wild":
        frame.loc[100, "truth"] = 200
    elif kind == "copies":
        frame["d"] = frame["truth"]
    else:
        frame["truth"] = np.random.default_rng(0).normal(size=2000)
    found = replay(frame)
    assert (kind if kind in ("copies", "unrelated") else "doubtful_truths") in found.warnings
    assert found.realised_mse < 1.25 * found.promised_mse
    assert (found.verdicts[0].outcome, found.left_out) == ("undecided", 0)


def test_a_sensor_that_changes_its_units_is_pointed_out():
    frame = hours(alike=0.0)
    assert "changed" not in calibrate(frame).warnings
    frame.loc[450:, "b"] = 1.8 * frame["b"] + 32
    assert "changed" in calibrate(frame).warnings


def test_a_calm_spell_that_persists_does_not_keep_the_promise():
    frame = hours(200, alike=0.0)
    estimate = replay(frame).items["estimate"][:100].to_numpy()
    frame.loc[100:, "truth"] = estimate + np.linspace(0.4, 0.5, 100)
    verdict = replay(frame).verdicts[0]
    assert (verdict.outcome, "independent ones" in verdict.detail) == ("undecided", True)


@pytest.mark.parametrize("alike", [0.0, 0.5, 0.8])
def test_the_interval_for_the_mse_covers(alike):
    rng, trials = np.random.default_rng(0), 1000
    figures = (mean_and_error(persisting(rng, 350, alike) ** 2, True) for _ in range(trials))
    low, high = np.transpose([interval_of_squares(*each) for each in figures])
    assert abs(((low < 1) & (high > 1)).mean() - 0.95) < 4 * np.sqrt(0.95 * 0.05 / trials)
