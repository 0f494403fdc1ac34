"""Readings that cannot support the whole fit, and sensors that are worth nothing."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import CASES, assert_mean

from sensing_game.analysis import calibrate, replay
from sensing_game.mechanism import InputError
from sensing_game.simulator import Scenario

pytestmark = pytest.mark.filterwarnings("ignore::sensing_game.mechanism.GameWarning")

FILES = CASES / "readings"
SPAMMERS = ["W09", "W10", "W11"]


def test_two_channels_share_their_noise_equally():
    fit = calibrate(FILES / "two_channels.csv")
    assert_allclose(fit.sensors["precision"], 4, rtol=0.02)
    assert_allclose(fit.sensors["gain"], [1, 1.099], rtol=0.001)
    assert fit.best_mse == pytest.approx(0.125, rel=0.02)
    assert "split equally" in fit.warnings["few_sensors"]


def test_two_channels_are_paid_what_was_promised():
    def pay(seed):
        rng = np.random.default_rng(seed)
        grid = rng.normal(rng.normal(20, 3, (400, 1)), [0.3, 1.0]) * [1, 1.8] + [0, 32]
        return replay(pd.DataFrame(grid, columns=["a", "b"])).summary()["realised_payment"]

    assert_mean(list(map(pay, range(12))), 2)


def test_teams_that_share_no_item_are_not_compared():
    fit = calibrate(FILES / "closed_teams.csv")
    assert_allclose(fit.sensors["bias"], 0, atol=0.3)
    assert fit.prior_variance == pytest.approx(150, rel=0.05)
    assert "cannot be compared" in fit.warnings["closed_teams"]


@pytest.mark.parametrize("known", ["x", "xy"])
def test_only_truths_for_every_team_link_them(known):
    frame = pd.read_csv(FILES / "closed_teams.csv")
    truth = frame.groupby("item")["reading"].transform("mean")
    truth += np.repeat(np.random.default_rng(0).normal(0, 0.3, 80), 3)
    team = frame["item"].str[0]
    frame["truth"] = truth.where(team.isin(list(known)))
    frame["reading"] += 10 * (team == "y")
    fit = calibrate(frame)
    assert ("closed_teams" in fit.warnings) == (known == "x")
    assert np.ptp(fit.sensors["bias"]) == pytest.approx(0 if known == "x" else 10, abs=1)


@pytest.mark.parametrize("dropped", [[], ["truth"]])
def test_nobody_is_paid_against_those_who_answer_at_random(dropped):
    frame = pd.read_csv(FILES / "spammers.csv").drop(columns=dropped)
    found = replay(frame)
    pd.testing.assert_frame_equal(found.items, replay(frame[~frame["worker"].isin(SPAMMERS)]).items)
    assert "'W09', 'W10', 'W11'" in found.warnings["unrelated_sensors"]
    if not dropped:
        assert found.summary()["realised_payment"] == pytest.approx(4.8, abs=0.05)


def test_nor_are_they_in_the_fitted_scenario(tmp_path):
    fit = calibrate(FILES / "spammers.csv")
    assert fit.sensors.query("precision == 0")["name"].tolist() == SPAMMERS
    fit.save(tmp_path)
    names = Scenario.from_file(tmp_path / "scenario.toml").design().contracts["name"]
    assert not {*names, *pd.read_csv(tmp_path / "roster.csv")["name"]} & set(SPAMMERS)


def _crowd(noise, items=200):
    rng = np.random.default_rng(0)
    truth = rng.normal(20, 4, items)
    frame = pd.DataFrame(rng.normal(truth[:, None], noise)).add_prefix("s")
    return frame.assign(truth=truth), rng


def test_a_crowd_of_weak_sensors_and_a_reversed_one_are_kept():
    assert len(calibrate(_crowd(np.full(40, 16.0), 100)[0]).roster) == 40
    frame, _ = _crowd(np.ones(5))
    assert len(calibrate(frame.assign(s0=40 - frame["s0"])).roster) == 5


def test_a_pair_with_a_worthless_half_is_refused():
    frame, rng = _crowd(np.ones(2))
    with pytest.raises(InputError, match=r"sensor 's1'.*nobody to compare"):
        calibrate(frame.assign(s1=rng.normal(20, 4, 200)))


def test_errors_that_grow_with_the_value_call_for_logarithms():
    assert "logarithms" in replay(FILES / "proportional.csv").warnings["growing_errors"]
    found = replay(np.log(pd.read_csv(FILES / "proportional.csv", index_col="item")).reset_index())
    assert "growing_errors" not in found.warnings
    assert found.summary()["realised_payment"] == pytest.approx(4.1, abs=0.05)
