"""Deviations that no steady strategy describes: opting out, memory, luck and new contracts."""

import numpy as np
import pytest
from deviants import VOID, Careful, Quits, TopsUp
from support import QUADRATIC, assert_mean, by_sensor, case, command, game

from sensing_game import Strategy, check, simulate
from sensing_game.agents import Estimator
from sensing_game.analysis import convergence, deviate, deviate_together, scaled_equilibria
from sensing_game.analysis.reports.verdict import judge
from sensing_game.mechanism import PaymentRule, QuadraticPay

NOISY_PEER = [{"sensors": ["s1"], "policy": {"kind": "saboteur", "target": "peers"}}]
LIAR = [{"sensors": ["s1"], "policy": {"kind": "liar", "measurement_bias": 2.0}}]


def first_sentence(text):
    return text.split(". ")[0]


# Opting out.


def test_a_void_report_is_a_deviation():
    scenario = case("quadratic", sensors__policy="truthful", attackers=NOISY_PEER)
    alone = deviate(scenario, "s0", rounds=30)
    assert (alone.verdict, alone.regret, alone.opt_out_gain) == ("pays", 0, pytest.approx(72))
    assert deviate_together(scenario, ["s0"], VOID, rounds=30).total_gain == pytest.approx(72)

    found = check(scenario)
    assert (found.kind, found.exact) == ("none", True)
    assert found.sensors["opt_out_gain"].tolist() == pytest.approx([72, 0, 0, 0])
    assert found.sensors["best_deviation"].tolist() == ["opt_out", "none", "none", "none"]

    settled = convergence(simulate(scenario, rounds=40))
    assert (settled.equilibrium, settled.decided) == (None, True)
    assert "opting out" in settled.reason


def test_a_policy_that_quits_is_played():
    scenario = case("quadratic", sensors__policy="truthful", attackers=NOISY_PEER)
    found = deviate_together(scenario, ["s0"], Quits, rounds=40)
    assert (found.verdict, found.exact) == ("pays", False)
    assert found.total_gain == pytest.approx(72 * 39 / 40)


def test_opting_out_counts_where_pay_has_no_formula():
    class Charges(QuadraticPay):
        def pay(self, contract, reports, reference):
            return super().pay(contract, reports, reference) - 0.05

    scenario = case("quadratic", mechanism__payment=Charges, sensors__policy="truthful")
    found = check(scenario, rounds=300)
    assert (found.kind, found.nash_conv) == ("none", pytest.approx(0, abs=1e-9))
    assert found.sensors["opt_out_gain"].tolist() == pytest.approx([0.05] * 4)


def test_scales_at_which_sensors_lose_money_are_no_equilibria():
    family = scaled_equilibria(case("quadratic"), [1, 1.2])
    assert family["is_equilibrium"].tolist() == [True, False]
    assert family["utility"][1] < 0
    with_margin = scaled_equilibria(case("quadratic", mechanism__margin=10), [1.2])
    assert with_margin["is_equilibrium"].all()


def test_voiding_only_some_reports_pays_against_a_random_peer():
    """The peers pass on 0 and 2 times their measurements, so a large one foretells a fine."""
    policies = ["truthful", *({"kind": "fixed", "measurement_scale": scale} for scale in (0, 2))]
    sensors = [QUADRATIC | {"policy": policy} for policy in policies]
    found = check(game(sensors, 1 / 4, reference="random_peer", margin=20)).sensors.iloc[0]
    assert found["regret"] == 0 < found["expected_utility"]

    rng = np.random.default_rng(0)
    truth, own_noise, peer_noise = rng.standard_normal((3, 400_000))
    estimate = (truth + own_noise) / 2
    reference = rng.choice([0, 2], len(truth)) * (truth + peer_noise)
    pay = 12 + 21 - 8 * (estimate - reference) ** 2
    assert_mean(pay - 1, found["expected_utility"])
    expects_a_fine = 12 + 21 - 8 * (estimate**2 + 3) < 0
    assert_mean(np.where(expects_a_fine, -pay, 0), found["opt_out_gain"])


# Memory.


def kalman_gain(scenario, effort):
    """What s0 gains at this effort by filtering every measurement and honest reading so far."""
    contract = scenario.design().contracts.iloc[0]
    persistence = scenario.world.persistence
    seen = 3 * contract["effort"] + effort + (scenario.honest.precision if scenario.honest else 0)
    variance = 1.0
    for _ in range(200):
        variance = persistence**2 / (1 / variance + seen) + 1 - persistence**2
    public = persistence**2 * scenario.mechanism.target_mse + 1 - persistence**2
    saved = 1 / (1 / public + contract["effort"]) - 1 / (1 / variance + effort)
    return contract["beta"] * saved - (effort**2 - contract["cost"])


@pytest.mark.parametrize(("persistence", "least"), [(0.9, 0.45), (0.7, 0.13), (0.2, 0.001)])
def test_a_remembered_reference_is_a_deviation(persistence, least):
    scenario = case("honest", sensors__policy="truthful", world__persistence=persistence)
    found = check(scenario)
    assert (found.kind, found.exact) == ("none", True)
    assert set(found.sensors["best_deviation"]) == {"remember"}
    assert least < found.sensors["regret"][0] < 20 * least
    asked = found.sensors["effort"][0]
    assert kalman_gain(scenario, asked) < found.sensors["regret"][0]
    assert found.sensors["regret"][0] < 1.05 * kalman_gain(scenario, asked)


def test_a_sensor_that_remembers_gains_what_the_formula_says():
    scenario = case("honest", sensors__policy="truthful", world__persistence=0.9)
    rng = np.random.default_rng(0)
    contract = scenario.design().contracts.iloc[0]
    effort = contract["effort"]
    truth = public = own = 0.0
    public_variance = own_variance = 1.0
    gains = []
    for draws in rng.standard_normal((60_000, 4)).tolist():
        truth = 0.9 * truth + 0.19**0.5 * draws[0]
        measured = truth + draws[1] / effort**0.5
        others = truth + draws[2] / (3 * effort) ** 0.5
        honest = truth + draws[3] / 2**0.5
        truthful = (public / public_variance + effort * measured) / (1 / public_variance + effort)
        sharper = (own / own_variance + effort * measured) / (1 / own_variance + effort)
        gains.append(contract["beta"] * ((truthful - honest) ** 2 - (sharper - honest) ** 2))
        evidence = effort * (measured + 3 * others)
        precision = 1 / public_variance + 4 * effort
        public = 0.9 * (public / public_variance + evidence) / precision
        public_variance = 0.81 / precision + 0.19
        precision = 1 / own_variance + 4 * effort + 2
        own = 0.9 * (own / own_variance + evidence + 2 * honest) / precision
        own_variance = 0.81 / precision + 0.19
    assert_mean(gains, kalman_gain(scenario, effort))


def test_memory_is_a_deviation_in_every_verdict():
    scenario = case("honest", sensors__policy="truthful", world__persistence=0.9)
    alone = deviate(scenario, 0, rounds=30)
    assert (alone.verdict, alone.regret) == ("pays", check(scenario).sensors["regret"][0])
    settled = convergence(simulate(scenario, rounds=40))
    assert (settled.equilibrium, settled.decided) == (None, True)
    assert "remembering" in settled.reason


def test_rare_audits_bound_the_gain_from_memory():
    always, seldom = (
        check(case("honest", world__persistence=0.9, honest__audit_rate=rate)) for rate in (1, 0.25)
    )
    row = seldom.sensors.iloc[0]
    assert (seldom.kind, seldom.exact, row["method"]) == ("none", False, "bounded")
    assert 0.1 < row["regret_low"] < row["regret_high"] == always.sensors["regret"][0]


@pytest.mark.parametrize(
    ("scenario", "kind"),
    [
        (case("quadratic"), "weak"),
        (case("quadratic", sensors__start="idle"), "weak"),
        (case("honest", honest__fused=True, mechanism__target_mse=0.1), "dominant"),
    ],
)
def test_what_is_exact_under_drift_stays_so(scenario, kind):
    found = check(scenario.override({"world.persistence": 0.9}))
    assert (found.kind, found.exact) == (kind, True)
    assert "one round at a time" in found.summary()["assumptions"]
    assert found.assumptions in first_sentence(found.explanation)


def test_memory_is_simulated_where_lies_spoil_the_forecast():
    """All shrink their reports, which is an equilibrium only for sensors that forget."""
    colluders = case("quadratic", sensors__policy={"kind": "colluder", "scale": 0.5})
    assert check(colluders).is_equilibrium
    found = check(colluders.override({"world.persistence": 0.95}), rounds=4000)
    assert (found.is_equilibrium, found.exact) == (False, False)
    assert "remember" in set(found.sensors["best_deviation"])


def test_planning_ahead_pays_a_little_against_peers():
    scenario = case("quadratic", world__persistence=0.9)
    found = deviate(scenario, 0, rounds=30)
    efforts = found.curves.query("key == 'effort'")["value"]
    assert found.verdict == "pays"
    assert f"gains {max(kalman_gain(scenario, each) for each in efforts):.4g}" in found.explanation


# Rounds that are chosen for their luck.


def test_lies_in_bad_rounds_only_break_the_promise():
    run = simulate(case("quadratic", sensors__policy=TopsUp), rounds=600)
    assert run.summary()["realised_payment"] > 15
    assert judge(run)[0][::2] == ("The promise was broken: payment too high.", False)


def test_a_gain_is_not_taken_from_the_formula_in_lucky_rounds():
    class ShirksAndTopsUp(TopsUp):
        def choose(self, view):
            return Strategy(view.contract.effort / 4)

    attackers = [{"sensors": [0, 1, 2, 3], "policy": ShirksAndTopsUp}]
    run = simulate(case("quadratic", attackers=attackers), rounds=600)
    # Doing as asked, each would have measured the truth with half the noise.
    truth = run.rounds["truth"].to_numpy()[:, None]
    estimate = (truth + (by_sensor(run, "measurement") - truth) / 2) / 2
    reference = np.roll(by_sensor(run, "reported_measurement"), -1, axis=1)
    gains = by_sensor(run, "utility") - (13 - 8 * (estimate - reference) ** 2 - 1)
    assert_mean(gains, run.totals["mean_gain"].to_numpy(), errors=1)


# New contracts.

ADAPTS = {"sensors__policy": "truthful", "mechanism__margin": 0.2, "mechanism__estimator": Careful}
LIE = {"kind": "fixed", "measurement_bias": 20}


def test_an_estimator_that_adapts_is_played():
    scenario = case("honest", **ADAPTS)
    found = check(scenario, rounds=1800)
    assert (found.is_equilibrium, found.exact) == (False, False)
    assert "provoke" in set(found.sensors["best_deviation"])

    lie = deviate_together(scenario, ["s0"], LIE, rounds=50)
    assert (lie.verdict, lie.exact) == ("pays", False)
    assert lie.total_gain == pytest.approx((1.0125 - 0.2) * 49 / 50)
    assert deviate(scenario, "s0", rounds=30).verdict == "pays"


def test_a_run_does_not_clear_a_lie_that_led_to_new_contracts():
    attackers = [{"sensors": ["s0"], "policy": LIE}]
    verdicts = judge(simulate(case("honest", **ADAPTS, attackers=attackers), rounds=50))
    settling, cheating = verdicts[1:3]
    assert cheating.good is None
    assert "new contracts" in settling.assumptions
    assert settling.assumptions in settling.headline
    family = scaled_equilibria(case("honest", **ADAPTS), [1])
    assert family["assumptions"].tolist() == [settling.assumptions]


def test_an_estimator_that_was_not_seen_to_react_leaves_the_verdict_open():
    class Logs(Estimator):
        def step(self):
            pass

    found = check(case("honest", mechanism__estimator=Logs), rounds=30)
    assert (found.kind, found.exact) == ("undecided", False)
    assert "its own `step`" in found.explanation


def test_driving_a_peer_out_pays_only_if_contracts_leave_a_surplus():
    scenario = case("quadratic", sensors__policy="truthful", sensors__quit_after=2)
    assert (check(scenario).kind, check(scenario).exact) == ("weak", True)
    found = check(scenario.override({"mechanism.margin": 0.5}), rounds=1800)
    assert found.is_equilibrium is False
    assert "until new contracts are posted" in found.explanation


def test_evictions_that_were_not_played_are_named():
    watched = case("quadratic", mechanism__monitoring=0.01)
    assert check(watched).exact
    found = deviate_together(watched, [0, 1], rounds=30)
    assert (found.exact, "monitoring" in found.assumptions) == (False, True)
    assert deviate_together(
        case("honest", sensors__quit_after=3), [0, 1], "pooler", rounds=30
    ).exact


# Blame.


def test_blame_goes_to_the_sensor_that_left_its_contract_first():
    run = simulate(case("quadratic", attackers=LIAR), rounds=100)
    assert run.totals["first_round_off_contract"].tolist() == [2, 1, 0, 0]
    assert run.totals["provoked"].tolist() == [True, False, False, False]
    cheating = judge(run)[2]
    assert cheating.good
    assert cheating.detail.startswith(
        "s1 (liar) left its contract first, in round 1. s0 (best_response) only adapted"
    )


def test_those_who_follow_a_free_rider_are_not_counted_as_cheats():
    run = simulate(
        case("quadratic", attackers=[{"sensors": [0], "policy": "free_rider"}]), rounds=60
    )
    assert run.totals["first_round_off_contract"].tolist() == [1, 4, 3, 2]
    assert judge(run)[2].headline == "1 sensor gained by cheating."


def test_a_later_lie_is_no_adaptation():
    sleeper = {"kind": "sleeper", "at": 10, "after": "liar"}
    attackers = [*LIAR, {"sensors": ["s0"], "policy": sleeper}]
    assert not simulate(case("quadratic", attackers=attackers), rounds=30).totals["provoked"][0]


def test_deviate_shows_what_a_lie_costs_the_liars_peer():
    curves = deviate(case("quadratic"), "s1", rounds=30).curves.query("key == 'measurement_bias'")
    assert curves["outsiders_gain"].tolist() == pytest.approx((-8 * curves["value"] ** 2).tolist())
    flags = ["--sensor", "s1", "--rounds", "30", "--policy", "{kind='liar',measurement_bias=2.0}"]
    said = " ".join(command("deviate", "quadratic", *flags).out.split())
    assert "the other recruits lose 32 a round" in said
    assert command("deviate", "quadratic", *flags, "--json").json["assumptions"] in said


# Paydays and offers.


@pytest.mark.parametrize(
    ("changes", "reason"),
    [({"pay_period": 10}, "the balance"), ({"kind": "posted_price"}, "offering too little")],
)
def test_balances_and_offers_are_deviations_too(changes, reason):
    scenario = case("honest").override({f"mechanism.{key}": each for key, each in changes.items()})
    found = check(scenario)
    assert (found.kind, found.exact) == ("none", False)
    assert reason in found.explanation
    assert deviate(scenario, 0, rounds=30).verdict == "pays"
    assert convergence(simulate(scenario, rounds=30)) == (None, None)


def test_a_fixed_price_leaves_the_verdict_exact():
    found = check(case("honest", mechanism__kind="posted_price", mechanism__price=2))
    assert (found.kind, found.exact) == ("dominant", True)


def test_the_promise_counts_the_debts_that_paydays_forgive():
    run = simulate(case("quadratic", mechanism__pay_period=5), rounds=600)
    assert run.summary()["realised_payment"] > 10
    assert judge(run)[0][::2] == ("The promise was broken: payment too high.", False)


# Offers.


@pytest.mark.filterwarnings("ignore:target_mse = 0.2 is out of reach")
@pytest.mark.parametrize("share", [0.0, 0.7, 1.5])
def test_a_withholder_at_a_fixed_price_would_gain_by_a_true_offer(share):
    withholder = [{"sensors": ["s0"], "policy": {"kind": "withholder", "share": share}}]
    scenario = case("posted", mechanism__price=2.0, attackers=withholder, honest={"precision": 2.0})
    found = check(scenario.override({"mechanism.reference": "honest"}))
    effort = np.linspace(0, 3, 30_001)
    utility = 2 * effort - 2 * (effort - share) ** 2 / (1 + effort) - effort**2
    now = utility.max() if share else 0.0
    assert found.kind == "none"
    assert found.sensors["offer_gain"].tolist() == pytest.approx([1 - now, 0, 0, 0], abs=1e-4)


def test_no_offer_can_gain_where_none_is_asked_for():
    assert check(case("posted", mechanism__target_mse=2.0)).is_equilibrium


def test_the_table_says_that_regret_leaves_out_holding_out():
    assert "does not hold out" in " ".join(str(check(case("posted"))).split())


@pytest.mark.parametrize(
    "steps",
    [
        {"cost": "table", "efforts": [2.0], "costs": [5.0]},
        {"cost": "samples", "sample_precision": 2.0, "sample_cost": 5.0, "max_samples": 2},
    ],
)
def test_an_offer_between_a_sensors_steps_cannot_be_supplied(steps):
    # Precision costs it 2.5 a unit, and the price is 2 whatever it offers.
    crowd = [QUADRATIC | {"count": 4, "scale": 1.0, "max_effort": 3.0}, steps]
    found = check(case("posted", sensors=crowd))
    assert found.sensors[["offer_gain", "hold_out_gain"]].iloc[-1].max() == 0


def test_contracts_of_a_users_own_may_reward_a_false_offer():
    class Sweetened(QuadraticPay):
        def adapt(self, situation):
            contract = situation.contract
            return contract._replace(gamma=contract.gamma + contract.effort)

    scenario = case("posted", mechanism__price=2.0, mechanism__payment=Sweetened)
    effort = np.linspace(0, 3, 601)
    offer = effort[:, None]
    utility = offer + 2 * effort - 2 * (effort - offer) ** 2 / (1 + effort) - effort**2
    found = check(scenario)
    assert found.kind == "none"
    assert found.sensors["offer_gain"][0] == pytest.approx(utility.max() - 2, abs=1e-3)


def test_nobody_gains_by_opting_out_of_fines_that_are_forgiven():
    class Gamble(PaymentRule):
        def pay(self, contract, reports, reference):
            return np.where(reports.estimate > reference, 10.0, -50.0)

    scenario = case("quadratic", mechanism__payment=Gamble, mechanism__pay_period=1)
    sensors = check(scenario.override({"sensors.policy": "truthful"}), rounds=300).sensors
    assert sensors["expected_utility"].tolist() == pytest.approx([10 / 2 - 1] * 4, abs=0.1)
    assert not sensors["opt_out_gain"].any()
