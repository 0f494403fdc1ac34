import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import QUADRATIC, assert_mean, by_sensor, case, command, game

from sensing_game.agents import Policy, Strategy
from sensing_game.analysis import Stress, check, deviate_together, find_attack, stress
from sensing_game.mechanism import GameWarning, InputError
from sensing_game.simulator import simulate

EQUAL = {"cost": "samples", "sample_precision": 1.0, "sample_cost": 1.0, "max_samples": 1}
PAPER = {"population": "paper", "count": 100, "policy": "truthful"}


def hundred(attack=None, spare=0, **mechanism):
    """100 equal recruits, of whom every tenth attacks."""
    scenario = game([EQUAL | {"count": 100 + spare, "policy": "truthful"}], 1 / 101, **mechanism)
    attackers = [{"sensors": list(range(0, 100, 10)), "policy": attack}] if attack else []
    return scenario.override({"attackers": attackers, "record.sensors": "none"})


def over_target(run, first=0):
    return 101 * run.rounds["squared_error"][first:].mean()


# An estimate is half the measurement, so a bias of 1 is two standard deviations.
LEANING = {"kind": "liar", "estimate_bias": 1.0, "measurement_bias": 2.0}
WILD = {"kind": "liar", "estimate_noise": 50.0, "measurement_noise": 100.0}


def test_robust_fusion_its_price_and_its_limit():
    def played(attack, fusion):
        return over_target(simulate(hundred(attack, fusion=fusion), rounds=2500))

    assert played(WILD, "contracted") > 100
    assert played(WILD, "robust") < 1.5
    assert 1 < played(None, "robust") / played(None, "contracted") < 1.1
    assert played(LEANING, "robust") > 2.5


@pytest.mark.parametrize("attack", [LEANING, WILD, "free_rider", "sybil"])
def test_monitoring_replaces_attackers_and_restores_the_target(attack):
    run = simulate(hundred(attack, spare=20, monitoring=0.01), rounds=1500)
    evicted = run.events.query("event == 'evicted'")
    assert sorted(evicted["sensor"]) == sorted(f"s{row}" for row in range(0, 100, 10))
    assert (run.rounds["recruits"] == 100).all()
    assert_mean(run.rounds["squared_error"][evicted["round"].max() :], 1 / 101)


def test_best_repliers_carry_on_after_an_eviction():
    scenario = hundred(LEANING | {"measurement_bias": 0.0}, spare=20, monitoring=0.01)
    run = simulate(scenario.override({"sensors.policy": "best_response"}), rounds=200)
    assert run.summary()["evictions"] == 10
    assert run.rounds[["effort_gap", "nash_conv"]].iloc[-1].tolist() == [0, 0]


@pytest.mark.parametrize("lie", ["measurement_bias", "measurement_noise", "estimate_bias"])
@pytest.mark.parametrize("seed", range(4))
def test_a_liars_peer_does_not_take_the_blame(lie, seed):
    scenario = case("capped", mechanism__monitoring=0.01, sensors__policy="truthful", seed=seed)
    scenario = scenario.override({f"sensors.{seed}.policy": {"kind": "liar", lie: 4.0}})
    events = simulate(scenario, rounds=200).events
    assert events.loc[events["event"] == "evicted", "sensor"].tolist() == [f"s{seed}"]


@pytest.mark.slow
@pytest.mark.parametrize(("rate", "runs"), [(0.01, 200), (0.5, 40)])
def test_false_alarms_keep_to_the_stated_rate(rate, runs):
    scenario = case("capped", mechanism__monitoring=rate, rounds=120, record__sensors="none")
    scenario.design()
    alarms = sum(len(simulate(scenario, seed=seed).events) > 0 for seed in range(runs))
    assert alarms <= stats.binom.ppf(0.99, runs, rate)


def test_a_lone_free_rider_among_the_papers_sensors_is_soon_out():
    scenario = game([PAPER], 4.0, 1000.0, monitoring=0.01)
    scenario = scenario.override({"attackers": [{"share": 0.01, "policy": "free_rider"}]})
    rounds = []
    for seed in range(15):
        run = simulate(scenario, rounds=50, seed=seed)
        rider = run.totals.loc[run.totals["policy"] == "free_rider", "name"].item()
        evicted = run.events.query("event == 'evicted'")
        assert set(evicted["sensor"]) <= {rider}
        rounds.append(evicted["round"].min() if len(evicted) else np.inf)
    assert np.median(rounds) <= 50


@pytest.mark.parametrize("reference", ["peer", "honest", "random_peer", "pooled"])
def test_copying_pays_under_every_reference(reference):
    scenario = case("honest", mechanism__reference=reference)
    found = deviate_together(scenario, ["s0", "s1", "s2"], "sybil", rounds=3000)
    assert found.total_gain > 1
    simulated = found.members["simulated_gain"] - found.members["gain"]
    assert (simulated.abs() < 4 * found.members["simulated_gain_se"] + 1e-9).all()
    assert found.simulated_harm > 4 * found.simulated_harm_se


def test_an_overclaimer_seizes_reported_fusion():
    scenario = case("quadratic", mechanism__fusion="reported", sensors__policy="truthful")
    plain = simulate(case("quadratic"), rounds=3000).rounds
    np.testing.assert_allclose(
        simulate(scenario, rounds=3000).rounds["estimate"], plain["estimate"], atol=1e-9
    )
    scenario = scenario.override({"attackers": [{"sensors": [0], "policy": "overclaimer"}]})
    seized, held = (
        simulate(scenario.override({"mechanism.fusion": fusion}), rounds=3000).rounds[
            "squared_error"
        ]
        for fusion in ("reported", "contracted")
    )
    assert (seized - held).mean() > 4 * (seized - held).sem()


@pytest.mark.parametrize("nonnegative", [False, True])
def test_a_saboteur_keeps_within_its_stated_loss(nonnegative):
    scenario = case("quadratic", mechanism__nonnegative=nonnegative)
    pay = scenario.design().total_payment / 4
    found = deviate_together(scenario, ["s1"], {"kind": "saboteur", "loss": 0.5}, rounds=30)
    assert -0.5 * pay - 1e-9 <= found.total_gain < 0 < found.mse_after - found.mse_before
    found = deviate_together(scenario, ["s1"], {"kind": "saboteur", "target": "peers"}, rounds=30)
    assert found.outsiders_gain < found.total_gain == 0


def test_a_sleeper_wakes_on_time():
    run = simulate(case("quadratic", sensors__policy={"kind": "sleeper", "at": 4}), rounds=6)
    assert by_sensor(run, "effort")[:, 0].tolist() == [1, 1, 1, 0, 0, 0]


def test_a_margin_keeps_sensors_whose_costs_were_underestimated():
    scenario = case(
        "quadratic", actual__cost_factor=1.2, sensors__quit_after=3, sensors__policy="truthful"
    )
    left = simulate(scenario, rounds=10)
    assert left.events["event"].tolist() == ["quit"] * 4 + ["target_lost"]
    assert left.rounds["recruits"].tolist() == [4] * 3 + [0] * 7
    kept = scenario.override({"mechanism.margin": 0.25})
    assert simulate(kept, rounds=10).events.empty
    assert kept.design().total_payment == pytest.approx(5)
    assert check(kept).sensors["expected_utility"].tolist() == pytest.approx([0.05] * 4)


def test_heavy_tails_keep_the_variance_and_unmodelled_shared_error_breaks_the_promise():
    run = simulate(case("quadratic", actual__noise_degrees=5), rounds=5000)
    noise = (by_sensor(run, "measurement") - run.rounds[["truth"]].to_numpy()).ravel()
    assert_mean(noise**2, 1)
    assert_mean(abs(noise) > 3, 2 * stats.t.sf(3 / 0.6**0.5, 5))
    assert check(case("quadratic", actual__shared_error_variance=1)).expected_mse > 1


@pytest.mark.parametrize("junk", [np.nan, np.inf, -1e300, 1e7])
@pytest.mark.parametrize("reference", ["peer", "pooled", "random_peer"])
def test_an_unusable_report_poisons_nothing_and_is_recorded(junk, reference):
    class Glitch(Policy):
        def choose(self, view):
            return None

        def report(self, view, measurement, estimate):
            return (junk, estimate) if view.round == 3 else None

    sensors = [QUADRATIC, QUADRATIC | {"policy": Glitch, "name": "odd"}, QUADRATIC | {"count": 2}]
    with pytest.warns(GameWarning, match="'odd' sent an unusable report in round 3"):
        run = simulate(game(sensors, 0.2, reference=reference), rounds=5)
    assert run.events.iloc[:, :3].to_numpy().tolist() == [[3, "odd", "void_report"]]
    pay, estimates = by_sensor(run, "payment")[2], by_sensor(run, "estimate")[2]
    assert pay[1] == 0
    assert (abs(pay) < 200).all()
    assert reference != "peer" or pay[0] == 1
    assert run.rounds["estimate"][2] == pytest.approx(2 * estimates[[0, 2, 3]].sum() / 4)


@pytest.mark.parametrize("junk", [np.nan, 1e300, 1e9])
@pytest.mark.parametrize("reference", ["peer", "pooled"])
def test_best_repliers_do_not_follow_an_unusable_strategy(junk, reference):
    class Broken(Policy):
        def choose(self, view):
            return Strategy(measurement_bias=junk, measurement_scale=junk)

    scenario = case("quadratic", mechanism__reference=reference)
    with pytest.warns(GameWarning) as caught:
        run = simulate(
            scenario.override({"attackers": [{"sensors": [1], "policy": Broken}]}), rounds=5
        )
    assert len(caught) == 1
    assert set(run.events["sensor"]) == {"s1"}
    assert (run.sensors["effort"] == 1).all()


@pytest.mark.parametrize("sensors", [[0], [0, 2], [0, 1, 2, 3]])
def test_a_ring_gains_against_an_honest_sensor_but_not_under_coalition_proof_pay(sensors):
    found = find_attack(case("honest"), sensors)
    if len(sensors) == 1:
        assert (found.gain, found.verdict) == (pytest.approx(0, abs=1e-9), "does_not_pay")
    else:
        assert (found.attack, found.verdict) == ("searched ring", "pays")
        assert found.gain >= deviate_together(case("honest"), sensors, "pooler").total_gain
    proof = find_attack(case("honest", mechanism__payment="coalition_proof"), sensors)
    assert (proof.gain, proof.verdict) == (pytest.approx(0, abs=1e-9), "does_not_pay")


def test_the_search_finds_the_idle_ring():
    found = find_attack(case("quadratic"), [0, 1, 2, 3])
    assert found.gain == pytest.approx(52)
    assert not found.members["effort"].any()


@pytest.mark.parametrize("size", [2, 4, 8])
def test_the_search_finds_the_best_open_ring(size):
    # Nobody can get more than γ = 13, and the last member, whose peer is truthful, at most 0.
    found = find_attack(game([QUADRATIC | {"count": 12}], 1 / 13), range(size))
    assert found.gain == pytest.approx(13 * (size - 1))


def test_the_search_for_damage_beats_the_preset_within_the_same_loss():
    scenario, ring = case("honest", sensors__count=10, mechanism__target_mse=1 / 11), [0, 1, 2]
    found = find_attack(scenario, ring, "damage")
    assert found.gain >= -3 - 1e-9
    assert found.mse >= deviate_together(scenario, ring, "saboteur", rounds=30).mse_after * 0.99
    robust = find_attack(
        scenario.override({"mechanism.fusion": "robust"}),
        ring,
        "damage",
        rounds=100,
        simulations=10,
    )
    assert robust.mse - 4 * robust.mse_se > 1 / 11


@pytest.fixture(scope="module")
def stressed():
    options = {"attacks": ["free_rider", "sybil", "worst_gain"], "shares": [0.05, 0.5]}
    options |= {"defences": ["none", "honest"], "rounds": 150}
    scenario = game([QUADRATIC | {"count": 20}], 1 / 21)
    result = stress(scenario, workers=1, **options)
    pd.testing.assert_frame_equal(
        result.cells, stress(scenario, workers=2, **options).cells, check_exact=True
    )
    return result


@pytest.mark.slow
def test_stress_cells_agree_with_exact_figures(stressed):
    cell = stressed.cells.set_index(["attack", "share", "defence"]).loc["free_rider", 0.5, "none"]
    # Nine idlers get 13, the tenth faces a real peer, and one truthful sensor faces an idler.
    exact = {
        "attacker_gain": (9 * 13 - 3) / 10,
        "truthful_loss": -8 / 10,
        "mse_ratio": (11**2 + 10) / 21,
    }
    for name, value in exact.items():
        assert cell[name] == cell[f"{name}_high"] == pytest.approx(value), name


def test_stress_says_what_it_found(stressed, tmp_path):
    assert stressed.defences["attacks_that_pay"].tolist() == [
        "free_rider, sybil, worst_gain",
        "sybil, worst_gain",
    ]
    assert "these attacks pay: free_rider, sybil, worst_gain" in stressed.findings[0]
    assert stressed.findings[-1].startswith("No defence tried holds at every share. Up to 1 of 20")
    assert "the cheapest that holds is the plain design" in stressed.findings[-1]
    stressed.save(tmp_path / "out")
    assert Stress.load(tmp_path / "out").findings == stressed.findings


def test_the_stress_command(tmp_path):
    options = (
        "--attack",
        "shirker",
        "--share",
        0.5,
        "--defence",
        "none",
        "--rounds",
        40,
        "--workers",
        1,
    )
    said = command("stress", "quadratic", *options, "--out", tmp_path / "s").said
    assert "shirker does not pay but spoils the estimate, if 2 of 4 recruits (50%) attack" in said
    assert (tmp_path / "s" / "heat_map.png").exists()
    assert len(command("stress", "quadratic", *options, "--json").json["cells"]) == 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"attacks": ["sibyl"]}, "Did you mean 'sybil'"),
        ({"defences": ["robsut"]}, "Did you mean 'robust'"),
        ({"shares": [10]}, "at most 1"),
        ({"attacks": []}, "attacks is empty"),
    ],
)
def test_stress_refuses_bad_options(options, message):
    with pytest.raises(InputError, match=message):
        stress(case("quadratic"), **options)
