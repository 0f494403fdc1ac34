"""What the analyses claim where the truth drifts."""

import numpy as np
import pytest
from support import case, command

from sensing_game import check, harden, simulate, stress
from sensing_game.analysis import deviate, deviate_together, find_attack, scaled_equilibria
from sensing_game.analysis.attacks.guarantee import theorem_applies
from sensing_game.analysis.reports.verdict import judge
from sensing_game.mechanism.errors import InputError

KNOWN, UNKNOWN = {"world__persistence": 0.9}, {"actual__persistence": 0.9}
NOISY = {"actual__noise_persistence": 0.5}


def test_check_says_what_regret_means():
    found = check(case("quadratic", **KNOWN))
    assert (found.kind, found.exact) == ("weak", True)
    assert found.expected_mse == pytest.approx(0.2)
    assert "one round at a time" in found.explanation
    assert "forecast" not in check(case("honest")).explanation


@pytest.mark.parametrize("changes", [UNKNOWN, NOISY, KNOWN | NOISY])
def test_check_calls_nothing_safe_on_a_wrong_forecast(changes):
    assert check(case("honest", **changes), rounds=30).is_equilibrium is None
    found = check(case("honest", **changes), rounds=6000)
    assert found.is_equilibrium is False and "remember" in set(found.sensors["best_deviation"])
    assert np.isnan(found.expected_mse)
    assert list(changes)[-1].replace("__", ".") in found.explanation


def test_simulated_regret_is_the_believed_one_too():
    """Where the forecast is right, a coaster is a free rider, whose regret has a formula."""
    exact, simulated = (
        check(case("honest", attackers=[{"policy": name, "sensors": [0]}], **KNOWN), rounds=3000)
        for name in ("free_rider", "coaster")
    )
    row = simulated.sensors.iloc[0]
    assert row["method"] == "simulated" and np.isnan(exact.expected_mse)
    assert row["regret_low"] - 1e-9 <= exact.sensors["regret"][0] <= row["regret_high"] + 1e-9


def test_an_attack_spoils_the_forecast_too():
    found = deviate_together(case("honest", **KNOWN), [0, 1, 2, 3], "free_rider", rounds=3000)
    assert not found.exact and found.mse_before == pytest.approx(0.2)
    assert abs(found.mse_after - 1.0) < 4 * found.simulated_harm_se  # one round alone gives 0.352
    assert found.mse_after > 0.7


def test_deviate_simulates_lasting_changes():
    found = deviate(case("quadratic", **KNOWN), 0, rounds=100)
    assert found.curves["gain"].isna().all() and found.curves["simulated_gain"].notna().any()
    assert found.regret < 1e-9 and found.verdict != "does_not_pay"


def test_the_search_finds_the_coaster():
    scenario = case("honest", actual__persistence=0.99, sensors__count=12, honest__precision=50)
    scenario = scenario.override({"mechanism.target_mse": 0.04})
    found = find_attack(scenario, [0], rounds=100, simulations=4)
    assert (found.attack, found.verdict) == ("coaster", "pays") and found.gain_se > 0


def test_the_coaster_is_a_default_attack_only_under_drift():
    options = {"shares": [0.25], "defences": ["none"], "rounds": 30, "replications": 2}
    for changes in UNKNOWN, {}:
        cells = stress(case("honest", **changes), **options, workers=1).cells
        assert ("coaster" in set(cells["attack"])) == bool(changes)


@pytest.mark.parametrize("changes", [KNOWN, UNKNOWN, NOISY])
def test_what_needs_independent_rounds_is_not_claimed(changes):
    scenario = case("honest", mechanism__payment="coalition_proof", **changes)
    assert not theorem_applies(scenario)
    with pytest.raises(InputError, match="persistence"):
        scaled_equilibria(scenario)


def test_harden_plays_what_it_cannot_prove():
    options = {
        "attacks": [{"kind": "liar", "estimate_bias": 30}],
        "rounds": 30,
        "replications": 2,
        "workers": 1,
    }
    found = harden(case("honest", **KNOWN), 0.25, tolerance=5, **options)
    assert not found.proved and np.isnan(found.mse_ratio_bound)


def test_a_run_is_judged_on_enough_rounds():
    assert judge(simulate(case("honest", **KNOWN), rounds=60))[0].good is None
    assert judge(simulate(case("honest", **KNOWN), rounds=2000))[0].good
    noisy = case("honest", **KNOWN, actual__noise_persistence=0.8)
    assert judge(simulate(noisy, rounds=2000))[0].good is False


def test_the_command_line_says_so(tmp_path):
    drift = "honest", "--set", "world.persistence=0.9"
    assert "forecast" in command("check", *drift).out
    assert "forecast" in command("deviate", *drift, "--rounds", 30, "--out", tmp_path / "d").out
