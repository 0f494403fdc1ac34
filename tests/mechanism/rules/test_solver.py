"""Numerical figures from `pay` alone, against closed forms and simulation."""

import numpy as np
import pytest
from scipy.optimize import minimize_scalar
from scipy.special import ndtr
from support import assert_mean, case, game

from sensing_game import simulate
from sensing_game.mechanism import PaymentRule
from sensing_game.mechanism.rules.catalogue import PAYMENTS
from sensing_game.mechanism.strategy import Profile, Signal
from sensing_game.simulator import SensingGame

COSTS = [
    {"cost": "quadratic", "scale": 1.0, "max_effort": 3.0},
    {"cost": "linear", "scale": 0.6, "max_effort": 1.0, "startup": 0.05},
    {"cost": "saturating", "scale": 2.0, "knee": 0.3, "max_effort": 1.5},
    {"cost": "samples", "sample_precision": 0.25, "sample_cost": 0.2, "max_samples": 6},
    {"cost": "table", "efforts": [0.011, 0.4, 0.41, 1.3], "costs": [0.01, 0.3, 0.6, 1.0]},
]


def hidden(name):
    """The shipped rule's pay and contracts, and none of its formulas."""
    shipped = PAYMENTS[name]()
    methods = {
        "pay": lambda self, *arguments: shipped.pay(*arguments),
        "adapt": lambda self, situation: shipped.adapt(situation),
    }
    return type("Hidden", (PaymentRule,), methods)


def rule_of(pay):
    return type("Mine", (PaymentRule,), {"pay": pay})


def stage(scenario):
    return SensingGame(scenario).crowd.game


def near(reports, reference):
    return np.abs(reports.estimate - reference) < 1


def random_situation(rule, seed):
    rng = np.random.default_rng(seed)
    variance = 10.0 ** rng.uniform(-0.5, 1)
    played = stage(game(COSTS, 1 / (1 / variance + 6), variance, payment=rule))
    count = len(COSTS)
    reference = Signal(
        rng.uniform(0, 1.3, count), rng.normal(size=count), rng.exponential(1, count)
    )
    return played, played.facing(reference), rng


@pytest.mark.parametrize("search", ["table", "general"])
@pytest.mark.parametrize("name", ["quadratic", "nonnegative", "output_agreement", "flat"])
def test_a_numerical_reply_is_as_good_as_the_closed_form(name, search):
    exact = PAYMENTS[name]()
    for seed in range(4):
        played, situation, _ = random_situation(hidden(name), seed)
        if search == "general":
            played.solver._rewards_closeness = False

        def utility(strategy, situation=situation):
            profile = Profile.of(strategy, situation.contract.effort)
            return exact.expected_pay(situation, profile) - situation.costs(profile.effort)

        missed = utility(exact.best_reply(situation)) - utility(played.solver.best_reply(situation))
        share = (missed / played.pay_scale.clip(1e-9))[played.recruited]
        assert share.min() > -1e-7
        assert share.max() < (1e-4 if search == "table" else 0.01)


@pytest.mark.parametrize("name", ["quadratic", "nonnegative", "output_agreement"])
def test_numerical_pay_and_steepness_match_the_closed_forms(name):
    exact = PAYMENTS[name]()
    played, situation, rng = random_situation(hidden(name), 7)
    profile = Profile(*rng.uniform(0.1, 1, (7, len(COSTS))))
    scale = situation.contract.gamma.max()
    for bias in profile.estimate_bias, situation.reference.bias:
        lying = profile._replace(estimate_bias=bias)
        wanted = exact.expected_pay(situation, lying) * played.recruited
        assert played.solver.expected_pay(situation, lying) == pytest.approx(
            wanted, abs=3e-4 * scale
        )
    variance = rng.uniform(0.5, 3, len(COSTS))
    wanted = exact.steepness(situation.contract, variance)
    assert played.solver.steepness(situation, variance) == pytest.approx(wanted, rel=0.005)


def test_the_pay_of_a_rule_that_reads_everything_matches_simulation():
    def pay(self, contract, reports, reference):
        return np.sin(reports.measurement) * reports.estimate + (reference > reports.measurement)

    lie = {"kind": "fixed", "effort": 0.5, "estimate_scale": 1.4, "estimate_noise": 0.7}
    lie |= {"measurement_scale": 0.8, "measurement_bias": 0.3, "measurement_noise": 0.5}
    scenario = case("quadratic", mechanism__payment=rule_of(pay), sensors__policy=lie, rounds=3000)
    model = SensingGame(scenario)
    model.step()
    play = model.latest.play
    expected = play.game.solver.expected_pay(play.situation, play.profile)
    assert_mean(simulate(scenario).rounds["total_payment"], expected.sum())


def best_effort_for_a_bonus(amount):
    def loss(effort):
        return effort**2 - amount * (2 * ndtr((1 / (1 + effort) + 1) ** -0.5) - 1)

    return minimize_scalar(loss, bounds=(0, 3), method="bounded").x


BONUSES = {
    "plain": lambda self, c, r, ref: 30.0 * near(r, ref),
    "an array for each sensor": lambda self, c, r, ref: np.full(4, 30.0) * near(r, ref),
    "a share of a pot": lambda self, c, r, ref: 120 / len(ref) * near(r, ref),
    "a lottery": lambda self, c, r, ref: 60.0 * near(r, ref) * (self.rng.random(len(ref)) < 0.5),
    "one coin for all": lambda self, c, r, ref: 60.0 * near(r, ref) * (self.rng.random() < 0.5),
    "off centre": lambda self, c, r, ref: 30.0 * near(r, ref + 2),
}


@pytest.mark.parametrize("kind", BONUSES)
def test_one_bonus_however_it_is_written_draws_one_effort(kind):
    played = stage(case("quadratic", mechanism__payment=rule_of(BONUSES[kind])))
    best = played.truthful.replies.best
    assert best.effort == pytest.approx(best_effort_for_a_bonus(30), rel=0.1)
    assert best.estimate_bias == pytest.approx(2 * (kind == "off centre"), abs=0.1)
    assert (best.measurement_scale == 1).all()


def test_the_search_finds_the_lie_that_claimed_precision_invites():
    played = stage(case("quadratic", mechanism__payment=hidden("claimed_precision")))
    best = played.truthful.replies.best
    assert not best.effort.any()
    assert played.solver.expected_pay(played.truthful.situation, best) == pytest.approx(3)


def test_a_proper_scoring_rule_that_reads_more_than_the_gap_keeps_sensors_truthful():
    def brier(self, contract, reports, reference):
        return contract.beta * reports.estimate * (2 * reference - reports.estimate)

    played = stage(case("quadratic", mechanism__payment=rule_of(brier)))
    assert np.array_equal(played.truthful.replies.best, played.truthful.profile)


def test_an_answer_does_not_depend_on_who_else_was_asked_about():
    for rule in hidden("nonnegative"), rule_of(BONUSES["off centre"]):
        played, situation, _ = random_situation(rule, 1)
        together = Profile.of(played.solver.best_reply(situation), played.asked)
        row = played.references.recruits[[1]]
        alone = random_situation(rule, 1)[0].solver.best_reply(situation.take(row), row)
        assert np.array_equal(Profile.of(alone, played.asked[row]), together.take(row))
