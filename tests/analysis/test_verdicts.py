"""Inputs on which a verdict is easy to get wrong."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from small_games import tally
from support import QUADRATIC, ROOT, assert_mean, case, command, game

from sensing_game import Policy, Run, Scenario, Sensor, Strategy, check, simulate, stress
from sensing_game.agents import Estimator
from sensing_game.analysis import convergence, deviate, deviate_together, random_starts
from sensing_game.analysis.evidence import Estimate, controlled_mse, pays
from sensing_game.analysis.reports.verdict import judge
from sensing_game.mechanism import GameWarning, PaymentRule, QuadraticPay


def test_a_shift_by_all_is_not_the_designed_equilibrium():
    run = simulate(case("all_shift"))
    assert convergence(run) == (1, None)
    assert "the reports are not truthful" in judge(run)[1].headline


def test_lies_that_cancel_and_small_ones_that_agree_are_not_truthful_either():
    def shifted(*biases):
        pairs = zip(np.roll(biases, -1).tolist(), biases, strict=True)
        keys = ({"kind": "fixed", "estimate_bias": b, "measurement_bias": d} for b, d in pairs)
        sensors = [QUADRATIC | {"policy": policy} for policy in keys]
        return convergence(simulate(game(sensors, 1 / (1 + len(biases))), rounds=40))

    assert shifted(1.0, -1.0, 1.0, -1.0) == shifted(*[0.05] * 60) == (1, None)
    assert shifted(0.01, 0.01, 0.01) == (1, 1)


def test_a_game_that_everyone_left_has_not_settled():
    scenario = case("all_quit", rounds=50)
    assert judge(simulate(scenario))[1][::2] == (
        "Play did not settle: nobody is left to play.",
        False,
    )
    assert not random_starts(scenario, "truthful", starts=3, workers=1)["share"].any()


def test_a_game_that_lost_a_recruit_is_not_at_the_design():
    scenario = case("quadratic", sensors__policy="truthful", mechanism__monitoring=0.01)
    liar = {"sensors": [0], "policy": {"kind": "liar", "estimate_bias": 5}}
    found = convergence(simulate(scenario.override({"attackers": [liar]}), rounds=100))
    assert found.designed is None
    assert "1 of the 4 first recruits left" in str(found)


def test_the_promise_is_judged_on_the_whole_run():
    late, early = (
        judge(simulate(case("late_honesty", sensors__policy__at=at)))[0] for at in (965, 300)
    )
    assert late[::2] == early[::2] == ("The promise was broken: MSE too high.", False)
    assert "0.85" in late.detail
    assert "It held from round" not in late.detail
    assert "It held from round 300 on" in early.detail


def test_a_short_run_leaves_the_promise_undecided():
    verdict = judge(simulate(case("quadratic"), rounds=30))[0]
    assert verdict.good is None
    assert "rounds would settle it" in verdict.detail


class Leaning(Sensor):
    def report(self, measurement, estimate):
        return measurement, estimate + 0.1


def test_a_cheats_gain_is_against_truthful_play():
    run = simulate(case("cheap_liar"), rounds=200)
    assert run.totals["mean_gain"].tolist() == pytest.approx([-0.08, 0, 0, 0])
    assert judge(run)[2].good
    totals = simulate(case("cheap_liar", attackers__policy=Leaning), rounds=5000).totals
    assert abs(totals["mean_gain"][0] + 0.08) < 4 * totals["mean_gain_se"][0] < 0.2


def test_what_has_no_formula_or_was_not_stored_is_undecided():
    class Tip(PaymentRule):
        def pay(self, contract, reports, reference):
            return contract.cost

    run = simulate(case("quadratic", mechanism__payment=Tip, sensors__policy="shirker"), rounds=50)
    assert [verdict.good for verdict in judge(run)[1:]] == [None, None]
    assert not convergence(simulate(case("heavy_tails"), rounds=50)).decided
    run = simulate(case("all_shift"), rounds=50)
    run.rounds = run.rounds[list(Run.load(ROOT / "tests/released/format_1/run").rounds)]
    assert (convergence(run).designed, convergence(run).decided) == (None, False)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"mechanism.pay_cutoff": 0.01},
        {
            "actual": None,
            "mechanism.nonnegative": False,
            "sensors.policy": Leaning,
            "mechanism.margin": 0.2,
        },
    ],
)
def test_nobody_quits_who_expects_to_gain(changes):
    assert simulate(case("needless_quitting").override(changes)).events.empty


def test_a_sensor_with_no_formula_quits_once_its_loss_is_clear():
    scenario = case("needless_quitting", actual__cost_factor=100)
    assert simulate(scenario, rounds=300).summary()["quits"] == 4


def test_heavy_tails_void_the_formula_and_a_bayesian_report_gains():
    found = check(case("heavy_tails"))
    assert (found.exact, found.kind, found.strict) == (False, "none", False)
    # By quadrature: β times what the truth's mean given the measurement saves in squared error.
    x, y = np.linspace(-9, 9, 601), np.linspace(-60, 60, 4001)[:, None]
    joint = stats.norm.pdf(x) * stats.t.pdf((y - x) * 3**0.5, 3)
    mean = (joint * x).sum(axis=1, keepdims=True) / joint.sum(axis=1, keepdims=True)
    gain = 8 * (0.5 - (joint * (x - mean) ** 2).sum() / joint.sum())
    assert (found.sensors["regret_low"] < gain).all()
    assert (found.sensors["regret_high"] > 0.9 * gain).all()
    assert np.isnan(deviate(case("heavy_tails"), 0, rounds=30).regret)


@pytest.mark.parametrize(
    ("scenario", "reason"),
    [
        (case("reported_fusion"), "harm for nothing"),
        (case("honest", mechanism__payment="coalition_proof"), "offsets"),
        # β is 1.5 here, at which one sample and two are equally good once costs are 1/8 higher.
        (
            game(
                [
                    {
                        "cost": "samples",
                        "sample_precision": 1,
                        "sample_cost": 1,
                        "max_samples": 10**5,
                    }
                ],
                1 / 3,
                honest={"precision": 1},
                reference="honest",
            ).override(
                {"actual.cost_factor": 1.5, "mechanism.margin": 1, "sensors.policy": "truthful"}
            ),
            "two efforts",
        ),
    ],
)
def test_dominant_is_claimed_only_where_it_is_shown(scenario, reason):
    found = check(scenario)
    assert (found.kind, found.strict, found.exact) == ("weak", False, True)
    assert reason in found.explanation


def test_a_best_reply_that_loses_money_is_no_equilibrium():
    found = check(
        case("honest", sensors__max_effort=1, actual__cost_factor=1.03, mechanism__kind="m2")
    )
    assert (found.kind, found.exact, found.nash_conv) == ("none", True, 0)
    assert found.sensors["opt_out_gain"].tolist() == pytest.approx([0.03] * 4)


def test_rare_audits_do_not_hide_a_shirker():
    class Lazy(Sensor):
        def choose_effort(self):
            return 0.6 * self.contract.effort

        def report(self, measurement, estimate):
            return measurement, estimate

    found = check(case("honest", honest__audit_rate=0.05, sensors__policy=Lazy), rounds=900)
    assert (found.kind, found.nash_conv) == ("none", pytest.approx(1.44))


class Flat(QuadraticPay):
    def pay(self, contract, reports, reference):
        return contract.gamma


class Conformist(QuadraticPay):
    def pay(self, contract, reports, reference):
        return contract.gamma - contract.beta * (reports.estimate - reports.estimate.mean()) ** 2


class Generous(Estimator):
    def pay(self, reports, honest):
        return self.contracts.gamma, super().pay(reports, honest)[1]


class Unchanged(Estimator):
    def pay(self, reports, honest):
        return super().pay(reports, honest)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("key", "value", "answer"),
    [
        ("payment", Flat, False),
        ("payment", Conformist, False),
        ("estimator", Generous, False),
        ("estimator", Unchanged, None),
    ],
)
def test_overriding_pay_falls_back_on_simulation(key, value, answer):
    found = check(case("quadratic").override({f"mechanism.{key}": value}), rounds=900)
    assert (found.exact, found.is_equilibrium) == (False, answer)


def test_overriding_fusion_voids_only_the_mse():
    class Blind(Estimator):
        def fuse(self, reports, honest):
            return 0.0

    found = check(case("honest", mechanism__estimator=Blind))
    assert (found.exact, found.kind) == (True, "weak")
    assert np.isnan(found.expected_mse)


@pytest.mark.slow
@pytest.mark.parametrize("first", range(0, 240, 60))
def test_simulated_verdicts_are_wrong_no_more_often_than_stated(first):
    counts = tally(range(first, first + 60), rounds=360)
    assert counts["wrong"] <= stats.binom.ppf(0.99, 60, 0.01)
    assert counts["right"] >= 20


@pytest.mark.parametrize("seed", range(10))
def test_sybils_pay_against_an_honest_sensor(seed):
    options = {"attacks": ["sybil"], "shares": [0.3], "defences": ["honest"], "workers": 1}
    found = stress(Scenario.from_file("demo", {"seed": seed}), **options)
    assert found.cells["verdict"].tolist() == ["does_not_pay", "pays"]
    assert "holds against every attack tried" not in found.findings[-1]


def test_a_summary_names_the_real_attackers_the_others_and_the_attacks():
    flags = "--attack free_rider --attack shirker --defence none --workers 1 --json"
    answer = command("stress", "quadratic", *flags.split()).json
    said = " ".join(answer["findings"])
    assert "at 1 of 4 recruits (25%) to free_rider" in said
    assert "5%" not in said.replace("25%", "")
    assert "tried were free_rider, shirker" in said
    assert "played truthful" in said
    assert answer["defences"][0]["lost_at_share"] == answer["cells"][1]["actual_share"] == 0.25


def test_a_noisy_gain_is_undecided_and_gets_more_rounds():
    scenario = case("quadratic", mechanism__estimator=Unchanged)
    found = deviate_together(scenario, [0], {"kind": "shirker", "share": 0.97}, rounds=30)
    assert (found.verdict, found.rounds) == ("undecided", 120)
    options = {"shares": [0.25], "defences": ["none"], "rounds": 30, "workers": 1}
    result = stress(scenario, attacks=[{"kind": "shirker", "share": 0.97}], **options)
    cell = result.cells.iloc[1]
    assert (cell["verdict"], cell["pays"], cell["replications"]) == ("undecided", False, 16)
    assert "no attack pays" not in result.findings[0]
    assert pd.isna(result.defences["holds"][0])


def test_no_means_that_a_gain_is_ruled_out():
    gains = Estimate(0.5, 0.1, 30), Estimate(0.0, 0.1, 30), Estimate(0.0, 0.001, 30)
    assert [pays(gain, pay=1.0) for gain in gains] == ["pays", "undecided", "does_not_pay"]


def test_the_luck_correction_steadies_the_mse_and_keeps_it_positive():
    rng = np.random.default_rng(0)
    truthful = rng.standard_normal((400, 30)) ** 2
    steadied = controlled_mse(
        2 * truthful + 0.1 * rng.standard_normal((400, 30)) ** 2, truthful, 1.0
    )
    assert steadied.mean() == pytest.approx(2.1, rel=0.01)
    assert steadied.std() < 0.2 * (2 * truthful).mean(axis=1).std()
    assert (controlled_mse(1e-3 * rng.random((400, 30)), truthful, 1.0) > 0).all()


def test_a_stress_test_uses_that_correction():
    options = {"attacks": ["truthful"], "shares": [0.1], "rounds": 30, "workers": 1}
    cell = stress(case("quadratic"), defences=["robust"], **options).cells.iloc[0]
    assert 0.9 < cell["mse_ratio_low"] < cell["mse_ratio_high"] < 1.25


def test_the_audits_defence_audits_a_fifth_of_the_rounds():
    options = {"attacks": ["shirker"], "shares": [0.25], "workers": 1}
    found = stress(case("quadratic"), defences=["honest", "audits"], **options)
    assert found.defences["planned_spending"].tolist() == pytest.approx([5, 4.2])


@pytest.mark.parametrize("defence", ["none", "monitoring"])
def test_an_attack_that_pays_one_odd_recruit_is_not_missed(defence):
    sensors = [QUADRATIC | {"count": 19}, QUADRATIC | {"cost_factor": 4}]
    scenario = game(sensors, 0.05, honest={"precision": 5}, reference="honest")
    options = {"shares": [0.05], "defences": [defence], "rounds": 30, "workers": 1}
    found = stress(scenario, attacks=["shirker"], **options)
    assert found.cells["verdict"][1] == "undecided"
    assert found.cells["best_ring_gain"][1] == pytest.approx(1.51, abs=0.01)
    assert "some ring does gain" in " ".join(found.findings)


class Pool(Policy):
    def choose(self, view):
        return Strategy()

    def report(self, view, measurement, estimate):
        asked = view.contract.effort
        return measurement, asked @ measurement / (view.prior_precision + asked.sum())


def test_a_sample_with_hardly_an_audit_decides_nothing():
    scenario = case("honest", honest__audit_rate=0.002)
    assert deviate_together(scenario, [0, 1, 2], Pool, rounds=300).verdict == "undecided"
    attacked = scenario.override({"attackers": [{"sensors": [0, 1, 2], "policy": Pool}]})
    cheating = judge(simulate(attacked, rounds=300))[2]
    assert cheating.good is check(attacked, rounds=300).is_equilibrium is None


@pytest.mark.parametrize("seed", range(3))
def test_rare_fines_do_not_make_a_burst_look_gainful(seed):
    scenario = case(
        "honest", honest__audit_rate=0.005, mechanism__payment="coalition_proof", seed=seed
    )
    found = stress(
        scenario, attacks=["burst", "sleeper"], shares=[0.5], defences=["none"], workers=1
    )
    assert (found.cells["attacker_gain_high"][1:] < 0).all()


def test_an_estimators_own_fusion_and_a_rules_own_terms_void_the_formulas():
    class Careful(Estimator):
        def __init__(self, model):
            super().__init__(model, fusion="robust")

    class Bold(QuadraticPay):
        def pay(self, contract, reports, reference):
            return super().pay(contract, reports, reference) + reports.estimate**2

        def expected_pay(self, situation, profile):
            known = 1 - 1 / (1 + profile.effort)
            return super().expected_pay(situation, profile) + profile.estimate_scale**2 * known

    liar = {"kind": "fixed", "estimate_bias": 20}
    found = deviate_together(case("quadratic", mechanism__estimator=Careful), [0], liar, rounds=100)
    assert (found.exact, found.mse_after < 1) == (False, True)
    assert not deviate_together(
        case("honest", mechanism__payment=Bold), [0, 1], "pooler", rounds=30
    ).exact


def test_a_few_wild_rounds_break_the_promise_and_unusable_reports_are_named():
    def judged(bias):
        burst = {"kind": "burst", "share": 0.03, "attack": {"kind": "liar", "estimate_bias": bias}}
        return judge(
            simulate(case("quadratic", attackers=[{"sensors": [0], "policy": burst}]), rounds=100)
        )

    assert judged(1e3)[0].headline == "The promise was broken: MSE too high."
    with pytest.warns(GameWarning):
        assert judged(1e9)[0][::2] == ("Some reports were unusable.", False)


@pytest.mark.parametrize(
    "attack",
    ["free_rider", {"kind": "fixed", "measurement_bias": 30}],
)
def test_play_that_strays_now_and_then_has_not_settled_in_a_lull(attack):
    burst = {"kind": "burst", "attack": attack, "share": 0.03}
    found = [
        convergence(simulate(case("honest", sensors__policy=burst), rounds=600, seed=seed))
        for seed in range(8)
    ]
    assert all(each.designed is None for each in found)
    assert any("before" in each.reason and not each.decided for each in found)


def test_a_run_with_a_wrong_prior_is_not_said_to_be_in_equilibrium():
    found = convergence(simulate(case("honest", actual__persistence=0.9), rounds=50))
    assert (found.designed, found.decided) == (None, False)


def test_sensors_that_gain_only_by_each_others_lies_are_not_cleared():
    shrunk = {"kind": "fixed", "measurement_scale": 0.5}
    run = simulate(case("quadratic", sensors__policy=shrunk), rounds=300)
    assert not run.totals["mean_gain"].any()
    assert run.totals["mean_utility"].mean() > 7
    assert judge(run)[2].good is None
    assert judge(simulate(case("honest", sensors__policy=shrunk), rounds=300))[2].good


def test_the_correction_for_luck_does_not_inflate_samples_of_one_round():
    truthful, own = np.random.default_rng(0).normal(size=(2, 500, 30, 1))
    errors = zip((truthful + own) ** 2, truthful**2, strict=True)
    assert_mean([controlled_mse(*pair, 1.0).mean() for pair in errors], 2.0)


def test_low_regrets_are_not_called_settled_where_the_verdict_says_otherwise():
    sensors = [QUADRATIC | {"count": 4, "start": "random", "cost_factor": 1.5}]
    run = simulate(game(sensors, 0.2), rounds=60)
    assert run.summary()["settled_round"] > 1
    verdict = judge(run)[1]
    assert verdict.headline.startswith("Play did not settle")
    assert verdict.detail.endswith("would gain by opting out.")
    assert "it settled" not in str(run)
