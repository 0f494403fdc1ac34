"""Calibrating a crowd from readings, and replaying held-out items through the mechanism."""

import runpy
import sys

import numpy as np
import pandas as pd
import pytest
from support import ROOT, assert_mean, command, outside_data

from sensing_game.analysis import calibrate, plot_replay, replay
from sensing_game.mechanism import GameWarning, InputError
from sensing_game.simulator import Scenario

pytestmark = pytest.mark.filterwarnings("ignore::sensing_game.mechanism.GameWarning")

NOISE = np.linspace(1, 3, 6)
SENSORS = [f"s{number}" for number in range(len(NOISE))]


def wide(items=400, noise=NOISE, shared=0.0, gain=1.0, offset=0.0, gaps=0.0, known=1.0, seed=0):
    """Readings of a truth with mean 20 and variance 16. `noise` and `shared` are deviations."""
    rng = np.random.default_rng(seed)
    truth = rng.normal(20, 4, items)
    grid = offset + gain * rng.normal(rng.normal(truth, shared)[:, None], noise)
    grid[rng.random(grid.shape) < gaps] = np.nan
    truth[rng.random(items) >= known] = np.nan
    return pd.DataFrame(grid).add_prefix("s").assign(truth=truth)


def long(frame):
    items = frame.assign(item=np.arange(1, len(frame) + 1))
    return items.melt(["item", "truth"], var_name="sensor", value_name="reading")


def saved(frame, folder, **options):
    frame.to_csv(folder / "readings.csv", index=False, **options)
    return folder / "readings.csv"


@pytest.mark.slow
@pytest.mark.parametrize("known", [1.0, 0.4])
def test_known_parameters_are_recovered(known):
    keys = {"shared": 1.5, "gain": -2.0, "offset": 3.0, "gaps": 0.2, "known": known}
    fits = [calibrate(wide(1000, seed=seed, **keys)) for seed in range(16)]
    world = [
        (fit.prior_mean, fit.prior_variance, fit.shared_error_variance, fit.gain, fit.offset)
        for fit in fits
    ]
    assert_mean(world, [20, 16, 1.5**2, -2, 3])
    assert_mean([fit.sensors["precision"] for fit in fits], NOISE**-2)


def test_without_truth_the_precisions_are_recovered_and_the_rest_is_unknown():
    fits = [calibrate(wide(1000, shared=2, known=0, seed=seed)) for seed in range(16)]
    assert_mean([fit.sensors["precision"] for fit in fits], NOISE**-2)
    assert_mean([fit.prior_variance for fit in fits], 16 + 2**2)
    assert np.isnan([fits[0].shared_error_variance, fits[0].gain, fits[0].offset]).all()
    assert fits[0].scenario.world.shared_error_variance == 0


@pytest.mark.slow
def test_the_truth_tells_two_very_unequal_sensors_apart():
    noise = np.array([0.05, 1.0])
    fits = [calibrate(wide(noise=noise, seed=seed)) for seed in range(12)]
    assert_mean([fit.sensors["precision"][1] for fit in fits], 1.0)
    assert all(fit.sensors["precision"][0] > 50 for fit in fits)


@pytest.mark.slow
def test_sensors_with_a_few_readings_do_not_look_better_than_they_are():
    crowd = {"noise": np.full(100, 2.0), "gaps": 0.96}
    found = [replay(wide(200, seed=seed, **crowd)) for seed in range(16)]
    assert_mean([each.realised_mse - each.promised_mse for each in found], 0.0)


def test_the_promise_holds_under_shared_error_and_the_papers_does_not():
    models = replay(wide(6000, shared=1.5, gain=0.8, gaps=0.3), cost=2.0).models
    shared, independent = models.itertuples()
    error = np.hypot(shared.promised_mse_se, shared.realised_mse_se)
    assert abs(shared.realised_mse - shared.promised_mse) < 4 * error
    assert abs(shared.realised_payment - shared.promised_payment) < 4 * shared.realised_payment_se
    assert independent.realised_mse > 3 * independent.promised_mse


def test_an_item_is_played_as_the_scenario_of_its_sensors_would_play_it():
    frame = wide(60, shared=1, gain=2, offset=5).assign(item=range(60))
    played = replay(frame, cost=3.0).items.query("model == 'shared'")
    held_out = frame["item"].isin(played["item"].astype(int))
    fit = calibrate(frame[~held_out], cost=3.0)
    design = fit.scenario.override({"mechanism.target_mse": fit.best_mse * (1 + 1e-9)}).design()
    effort, beta, gamma = design.contracts[["effort", "beta", "gamma"]].to_numpy().T
    gain, offset = fit.roster[["gain", "offset"]].to_numpy().T
    measured = (frame.loc[held_out, SENSORS].to_numpy() - offset) / gain - fit.prior_mean
    prior = 1 / (fit.prior_variance + fit.shared_error_variance)
    fused = fit.prior_variance * prior * (measured @ effort) / (prior + effort.sum())
    pay = gamma - beta * (measured * effort / (prior + effort) - np.roll(measured, -1, 1)) ** 2
    np.testing.assert_allclose(played["estimate"], fit.prior_mean + fused)
    np.testing.assert_allclose(played["total_payment"], pay.sum(axis=1))
    np.testing.assert_allclose(played["promised_mse"], design.mse)
    np.testing.assert_allclose(played["promised_payment"], design.total_payment)


def test_a_lone_reading_gets_its_cost():
    lone = replay(wide(gaps=0.6), cost=2.5).items.query("readings == 1")
    assert len(lone) > 10
    assert (lone["total_payment"] == 2.5).all()


@pytest.mark.parametrize("known", [1.0, 0.0])
def test_nothing_is_fitted_on_the_held_out_items(known):
    frame = wide(shared=1, gaps=0.2, known=known).assign(item=range(400))
    before = replay(frame).items
    probe, *others = before["item"].astype(int).unique()
    frame.loc[others, SENSORS] = 1000 - 7 * frame.loc[others, SENSORS]
    frame.loc[others, "truth"] = -5.0
    after = replay(frame).items
    pd.testing.assert_frame_equal(*(each[each["item"] == str(probe)] for each in (before, after)))
    pd.testing.assert_series_equal(before["promised_mse"], after["promised_mse"])
    assert (before["estimate"] != after["estimate"]).sum() > len(others) / 2


def test_a_sensor_seen_only_in_held_out_items_changes_no_other_item():
    frame = wide(100).assign(item=range(100))
    before = replay(frame).items
    frame.loc[int(before["item"][0]), "newcomer"] = 20.0
    after = replay(frame).items
    touched = before["item"] == before["item"][0]
    pd.testing.assert_frame_equal(before[~touched], after[~touched], rtol=1e-3)
    assert (after["promised_mse"] < before["promised_mse"])[touched].all()


@pytest.mark.parametrize(("scale", "shift"), [(1e-6, 0.0), (1.8, 32.0), (1e6, -1e12)])
def test_units_change_nothing_else(scale, shift):
    frame = wide(shared=1, gaps=0.2, known=0.7)
    plain, other = (replay(each).models for each in (frame, frame * scale + shift))
    for key, power in ("promised_mse", 2), ("realised_mse", 2), ("realised_payment", 0):
        np.testing.assert_allclose(other[key], plain[key] * scale**power, rtol=1e-5)


def test_long_and_wide_tables_in_any_order_agree(tmp_path):
    frame = wide(120, shared=1, gaps=0.3, known=0.5)
    shuffled = long(frame).sample(frac=1, random_state=0)
    for other in shuffled, saved(shuffled, tmp_path), frame.iloc[:, ::-1]:
        pd.testing.assert_frame_equal(replay(other).items, replay(frame).items)
        pd.testing.assert_frame_equal(calibrate(other).sensors, calibrate(frame).sensors)


def test_names_that_look_alike_are_one_name():
    frame = long(wide(20).rename(columns={"s0": "Zoë B"}))
    frame.loc[:2, "sensor"] = ["Zoë\u00a0B", "Zoe\u0308 B", "Zoë  B"]
    assert calibrate(frame).sensors["readings"].tolist() == [20] * 6


def test_seed_and_train_choose_the_items():
    frame = wide(100)
    first, second = (replay(frame, 0.8, seed) for seed in (1, 2))
    assert (first.fitted_items, first.judged_items) == (80, 20)
    assert set(first.items["item"]) != set(second.items["item"])


@pytest.mark.parametrize("known", [1.0, 0.0])
def test_readings_that_meet_the_assumptions_draw_no_other_warning(known):
    for seed in range(8):
        found = calibrate(wide(gaps=0.2, known=known, seed=seed), cost=1.0).warnings
        assert set(found) == (set() if known else {"no_truth"})


def _noise(draw):
    frame = wide(noise=0 * NOISE)
    frame[SENSORS] += draw(np.random.default_rng(1), (len(frame), len(SENSORS)))
    return frame


_PLAIN = wide()
_DRAUGHT = np.random.default_rng(2).normal(0, 4, len(_PLAIN))
FAULTS = {
    "shared_error": (wide(shared=1.5), "correlated"),
    "gain_and_offset": (wide(gain=1.3), "gain of 1.3"),
    "unrelated": (_PLAIN.assign(truth=_DRAUGHT), "chance"),
    "correlated_pairs": (_PLAIN.assign(s4=_PLAIN.s4 + _DRAUGHT, s5=_PLAIN.s5 + _DRAUGHT), "'s5'"),
    "copies": (_PLAIN.assign(twin=_PLAIN.s0), "'s0', 'twin'"),
    "non_normal_noise": (_noise(lambda rng, shape: rng.standard_t(3, shape)), "heavy tails"),
    "non_normal_items": (_PLAIN.add(np.exp(_PLAIN.truth / 5), axis=0), "not normal"),
    "spike": (_PLAIN.assign(s5=_PLAIN.s5.where(_DRAUGHT > 0, 20)), "exactly 20"),
    "coarse": ((_PLAIN / 6).round(), "only"),
    "sensor_bias": (_PLAIN.assign(s3=_PLAIN.s3 + 2), "'s3'"),
    "sensor_gain": (_PLAIN.assign(s3=_PLAIN.s3 * 2 - 20), "'s3'"),
    "stuck": (_PLAIN.assign(s3=20.0), "'s3'"),
    "unrelated_sensors": (_PLAIN.assign(s3=_DRAUGHT), "'s3'"),
    "few_items": (wide(12), "only 12"),
    "few_readings": (_PLAIN.assign(s2=_PLAIN.s2[:4]), "sensor 's2'"),
    "few_sensors": (_PLAIN[["s0", "s1"]], "third"),
    "no_truth": (_PLAIN.assign(truth=_PLAIN.truth[:3]), "3 known truths"),
    "placeholder_costs": (_PLAIN, "--cost"),
}


@pytest.mark.parametrize("kind", FAULTS)
def test_each_broken_assumption_is_named(kind):
    frame, words = FAULTS[kind]
    with pytest.warns(GameWarning) as caught:
        message = calibrate(frame).warnings[kind]
    assert words in message
    assert message in [str(warning.message) for warning in caught]


@pytest.mark.parametrize(
    ("cells", "reason"),
    [(["", "windy", "3", "probe wet"] * 100, "text"), (range(400), "counts up"), (np.nan, "empty")],
)
def test_a_wide_tables_other_columns_are_named_and_left_out(cells, reason, tmp_path):
    with pytest.warns(GameWarning, match=f"ignored the column 'extra'.*{reason}"):
        found = calibrate(saved(_PLAIN.assign(extra=cells), tmp_path), cost=1.0)
    assert found.sensors["name"].tolist() == SENSORS


_LONG = long(wide(20))
BAD = {
    "line 122: sensor 's0' has already read item '1' .*line 2": pd.concat(
        [_LONG, _LONG[:1].assign(reading=20.0)]
    ),
    "line 22: item '1' has the truth 20.0, but 0.0 before": _LONG.assign(truth=_LONG.index * 1.0),
    "line 5: a reading has no item": _LONG.assign(item=_LONG["item"].where(_LONG.index != 3)),
    "line 2: a reading has no sensor": _LONG.assign(sensor=_LONG["sensor"][1:]),
    "line 2, column 's1': '2O.5' is not a number": wide(20).assign(s1=["2O.5", *range(19)]),
    r"line 2: 1.\d+e\+31 is beyond": wide(20) * 1e30,
    "no column of readings": _LONG.drop(columns="reading"),
    "two sensors or more, and has only those of 's0'": _LONG[:20],
    "two sensors or more, and has none": _LONG[:0],
    "every reading is 7": _LONG.assign(reading=7),
    "fall where others rise": wide(20)[["s0"]].assign(s1=lambda frame: 40 - frame.s0),
    "the truth is 20 throughout": _noise(lambda rng, shape: rng.normal(size=shape)).pipe(
        lambda frame: frame.sub(frame["truth"], axis=0) + 20
    ),
    "Either the quantity hardly changed": pd.DataFrame({"a": _PLAIN.s0, "b": _DRAUGHT}),
    "at least 5 items that two or more sensors have read, and has 4": wide(4),
    "all sensors name them alike": _LONG.assign(item=_LONG.index),
}


@pytest.mark.parametrize("message", BAD)
def test_bad_tables_are_refused(message, tmp_path):
    with pytest.raises(InputError, match=message):
        calibrate(saved(BAD[message], tmp_path))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        *((["replay", "--train", share], "above 0 and below 1") for share in (0, 1, 50, "nan")),
        (["replay", "--train", 0.1], "leaves 2 to fit on"),
        (["replay", "--train", 0.97], "1 to judge"),
        (["replay", "--seed", -1], "seed must be"),
        (["replay", "--cost", 0], "cost must be a positive"),
        (["calibrate", "--target-mse", "inf"], "target_mse must be a positive"),
        (["calibrate", "--target-mse", 1e-4], "out of reach"),
    ],
)
def test_bad_options_are_refused(arguments, message, tmp_path):
    result = command(*arguments, saved(_LONG, tmp_path))
    assert (result.code, result.out) == (2, "")
    assert message in result.err


def test_a_calibrated_folder_can_be_designed_and_run(tmp_path):
    names = ["007", "7", "NA", "=1+1", "Zoë, B", "1e3"]
    frame = long(wide(shared=1).rename(columns=dict(zip(SENSORS, names, strict=True))))
    file, out = saved(frame, tmp_path), tmp_path / "fitted"
    fit = command("calibrate", file, "--out", out, "--cost", 0.25, "--json").json
    design = command("design", out / "scenario.toml", "--json").json
    assert {row["name"] for row in design["sensors"]} == set(names)
    assert fit["best_mse"] < design["mse"] <= fit["target_mse"] < fit["prior_variance"]
    assert design["total_payment"] == 0.25 * design["recruits"]
    assert design["mse"] == pytest.approx(calibrate(file).scenario.design().mse)
    run = command("run", out / "scenario.toml", "--json").json
    assert abs(run["realised_mse"] - design["mse"]) < 4 * run["realised_mse_se"]

    again = "calibrate", file, "--out", out, "--target-mse", 2
    assert "--overwrite" in command(*again).err
    assert Scenario.from_file(out / "scenario.toml").mechanism.target_mse == fit["target_mse"]
    assert "Saved in" in command(*again, "--overwrite").out
    assert Scenario.from_file(out / "scenario.toml").mechanism.target_mse == 2


@pytest.mark.parametrize("name", ["calibrate", "replay"])
def test_encoding_and_decimal_reach_the_reader(name, tmp_path):
    frame = wide(40).round(3).rename(columns={"s0": "Łódź"})
    expected = command(name, saved(frame, tmp_path), "--json").json
    file = saved(frame, tmp_path, sep="\t", decimal=",", float_format="%.3f", encoding="cp1250")
    assert command(name, file, "--encoding", "cp1250", "--decimal", ",", "--json").json == expected


def test_replay_without_truth_gives_pay_and_says_what_is_unknown(tmp_path):
    file = saved(_PLAIN[SENSORS], tmp_path)
    found = command("replay", file, "--json").json
    assert found["realised_mse"] is None
    assert found["promised_mse"] == pytest.approx(1 / (1 / 16 + (NOISE**-2).sum()), rel=0.2)
    assert abs(found["realised_payment"] - 6) < 4 * found["realised_payment_se"]
    assert "cannot be known" in " ".join(command("replay", file).out.split())
    assert "cannot be known" in plot_replay(replay(file)).axes[0].get_title("left")


def test_the_plot_shows_the_figures():
    found = replay(wide(shared=1))
    heights = [bar.get_height() for bar in plot_replay(found).axes[0].patches]
    assert heights == [*found.models["promised_mse"], *found.models["realised_mse"]]


@pytest.mark.parametrize("own_file", [False, True])
def test_the_script_labels_its_readings(own_file, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", ["script", *[str(saved(_PLAIN, tmp_path))] * own_file])
    runpy.run_path(str(ROOT / "scenarios" / "replay_readings.py"), run_name="__main__")
    assert ("Generated readings" in capsys.readouterr().out) != own_file
    assert (tmp_path / "replay_readings.png").exists()


@pytest.mark.parametrize(
    ("name", "most"),
    [("ratings/readings.csv", 315), ("air/ozone.csv", 4.5), ("air/pm25.csv", 2.05)],
)
def test_random_halves_of_real_readings(name, most):
    frame = pd.read_csv(outside_data(name))
    models = pd.concat(replay(frame, seed=seed, split="random").models for seed in range(20))
    shared = models.groupby("model").median().loc["shared"]
    assert shared["realised_mse"] <= most
    assert shared["promised_mse"] == pytest.approx(shared["realised_mse"], rel=0.15)


def test_real_ratings_break_the_papers_assumptions():
    found = calibrate(outside_data("ratings/readings.csv")).warnings.keys()
    assert {"shared_error", "spike", "non_normal_noise"} <= found
    assert not {"gap_code", "wild_readings"} & found


@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize("name", ["ozone", "pm25"])
def test_the_promise_holds_for_the_later_half_of_real_hours(name, step):
    frame = pd.read_csv(outside_data(f"air/{name}.csv"))
    found = replay(frame.assign(item=frame["item"].to_numpy()[::step]))
    assert (found.split, found.left_out) == ("time", 0)
    assert found.realised_mse <= 1.5 * found.promised_mse


@pytest.mark.slow
@pytest.mark.parametrize("known", [1.0, 0.0])
def test_each_sensors_own_gain_and_offset_are_recovered(known):
    gain, offset = np.linspace(0.5, 1.5, 6), np.linspace(-5, 5, 6)  # on average 1 and 0
    fits = [
        calibrate(wide(600, gain=gain, offset=offset, gaps=0.2, known=known, seed=seed)).sensors
        for seed in range(16)
    ]
    for key, expected in ("gain", gain), ("offset", offset), ("precision", NOISE**-2):
        assert_mean([fit[key] for fit in fits], expected)


@pytest.mark.parametrize("known", [1.0, 0.0])
def test_sensors_may_read_in_very_different_units(known):
    gain, offset = np.array([1, 1.8, 300]), np.array([0, 32, 2000])
    fit = calibrate(wide(noise=np.ones(3), gain=gain, offset=offset, known=known))
    np.testing.assert_allclose(fit.sensors["gain"] / fit.sensors["gain"][0], gain, rtol=0.07)


def test_gains_that_do_not_differ_are_shrunk_together():
    frame = wide(60, noise=np.full(30, 2.0))
    alone = [np.polyfit(frame["truth"], frame[f"s{n}"], 1)[0] for n in range(30)]
    assert calibrate(frame).sensors["gain"].std() < np.std(alone) / 2


def test_sensors_that_agree_on_an_error_do_not_outrank_a_better_one():
    frame = wide(1000, noise=np.array([1.5, 0.5, 0.5]))
    frame[["s1", "s2"]] += np.random.default_rng(1).normal(0, 2, (1000, 1))
    assert calibrate(frame).sensors["precision"].idxmax() == 0


def test_a_large_shared_error_does_not_blur_the_precisions():
    fit = calibrate(wide(noise=NOISE / 30, shared=2))
    np.testing.assert_allclose(fit.sensors["precision"], (NOISE / 30) ** -2, rtol=0.35)


def test_the_fitted_roster_carries_the_corrections_and_runs_in_silence(tmp_path):
    fit = calibrate(wide(gain=np.linspace(0.5, 1.5, 6)), cost=1.0)
    fit.save(tmp_path)
    roster = pd.read_csv(tmp_path / "roster.csv")
    np.testing.assert_allclose(roster[["gain", "offset"]], fit.sensors[["gain", "offset"]])
    run = command("run", tmp_path / "scenario.toml")
    assert (run.code, run.err) == (0, "")


def test_sensors_without_any_noise_are_fitted():
    for seed in range(40):
        frame = wide(12, noise=np.zeros(7), gaps=0.3, known=0.5, seed=seed).round(seed % 3)
        assert calibrate(frame).sensors["precision"].min() > 1


def sparse_crowd(seed, step):
    """600 workers of unequal skill give about two answers each, rounded to a multiple of `step`."""
    rng = np.random.default_rng(seed)
    truth, noise = rng.normal(50, 15, 400), rng.uniform(3, 15, 600)
    item, worker = np.arange(1200) // 3, rng.random((400, 600)).argsort()[:, :3].ravel()
    answer = rng.normal(truth[item], noise[worker])
    frame = pd.DataFrame({"reading": answer, "truth": truth[item]})
    return (step * (frame / step).round()).assign(item=item, sensor=worker)


@pytest.mark.parametrize("step", [1, 25])
@pytest.mark.parametrize("dropped", [[], ["truth"]])
def test_a_sparse_crowd_is_fused_no_worse_than_by_its_mean(step, dropped):
    for seed in range(3):
        frame = sparse_crowd(seed, step)
        found = replay(frame.drop(columns=dropped))
        items = found.items[: found.judged_items]
        plain = frame.groupby("item").mean().loc[items["item"].astype(int)]
        squares = (items["estimate"].to_numpy() - plain["truth"]) ** 2
        excess = squares - (plain["reading"] - plain["truth"]) ** 2
        assert excess.mean() < 4 * excess.sem()
        assert found.promised_mse < 2 * squares.mean()


def test_without_truth_one_odd_column_does_not_set_the_scale():
    frame = wide(noise=np.ones(3), known=0)
    for odd in frame.assign(s2=1.8 * frame["s2"] + 32), frame.assign(other=_DRAUGHT):
        fit = calibrate(odd)
        assert (fit.prior_mean, fit.prior_variance) == pytest.approx((20, 16), rel=0.15)
