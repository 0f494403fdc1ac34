"""The estimator names a price, and sees offers but never costs."""

import numpy as np
import pytest
from support import QUADRATIC, assert_mean, by_sensor, case, game

from sensing_game import Policy, Scenario, Sensor, Strategy, simulate
from sensing_game.analysis import deviate_together
from sensing_game.mechanism import GameWarning, InputError
from sensing_game.mechanism.recruiting.supply import Supply
from sensing_game.simulator import SensingGame


def posted(sensors, target, **keys):
    return game(sensors, target, kind="posted_price", **keys)


def linear(scale, max_effort=1.0, **keys):
    return {"cost": "linear", "scale": scale, "max_effort": max_effort, **keys}


@pytest.mark.parametrize(
    ("changes", "price", "effort", "payment"),
    [({}, 2, 1, 8), ({"actual__cost_factor": 1.3}, 2.6, 1, 10.4)],
)
def test_the_worked_case_in_design_and_in_play(changes, price, effort, payment):
    scenario = case("posted", **changes)
    design = scenario.design()
    assert (design.mechanism, design.optimal) == ("posted_price", False)
    assert (design.price, design.total_payment) == pytest.approx((price, payment))
    assert design.mse == pytest.approx(0.2)
    assert design.contracts["effort"].tolist() == pytest.approx([effort] * 4)
    assert design.contracts["beta"].tolist() == pytest.approx([4 * price] * 4)
    assert design.contracts["gamma"].tolist() == pytest.approx([7 * price] * 4)
    run = simulate(scenario, rounds=3000)
    assert run.rounds["price"].tolist() == pytest.approx([price] * 3000)
    assert run.rounds["nash_conv"].max() < 1e-9
    assert_mean(run.rounds["total_payment"], payment)
    assert_mean(run.rounds["squared_error"], 0.2)


def test_a_fixed_price_takes_whatever_is_offered():
    scenario = case("posted", mechanism__price=1)
    with pytest.warns(GameWarning, match="out of reach: the offers at a price of 1 give"):
        design = scenario.design()
    assert (design.price, design.total_payment, design.mse) == pytest.approx((1, 2, 1 / 3))
    assert_mean(simulate(scenario, rounds=3000).rounds["squared_error"], 1 / 3)
    assert case("posted", mechanism__price=1, mechanism__target_mse=5).design().recruits == 4


def test_the_platform():
    design = Scenario.from_file("platform").design()
    assert (design.price, design.total_payment) == pytest.approx((0.140281, 28.0421), rel=1e-5)
    efforts = design.contracts["effort"].unique()
    assert efforts == pytest.approx([1.4028, 0.7014, 0.3507], rel=1e-4)
    known = case("platform", mechanism__kind=None)
    assert known.design().total_payment == pytest.approx(14.02, abs=0.005)
    never_negative = known.override({"mechanism.nonnegative": True})
    assert never_negative.design().total_payment == pytest.approx(75.6, abs=0.05)


@pytest.mark.parametrize("name", ["capped", "samples", "concave", "saturating", "startup"])
def test_an_offer_is_the_best_effort_on_a_grid(name):
    costs = case(name).roster.costs
    grid = costs.snap(np.linspace(0, 1, 2001)[:, None] * costs.max_effort)
    supply = Supply(costs)
    for price in np.geomspace(0.05, 20, 15):
        offer = supply(price)
        assert (price * offer - costs(offer) >= (price * grid - costs(grid)).max(0) - 1e-12).all()


def test_expected_pay_is_a_proper_scoring_rule_for_precision():
    offer, effort = 0.5, 1.5
    liar = [{"sensors": [0], "policy": {"kind": Offers, "offer": offer, "effort": effort}}]
    scenario = case("posted", mechanism__price=4, sensors__policy="truthful", attackers=liar)
    pay = by_sensor(simulate(scenario, rounds=4000), "payment")[:, 0]
    assert_mean(pay, 4 * effort - 4 * (effort - offer) ** 2 / (1 + effort))


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("name", ["capped", "samples", "concave", "startup"])
def test_misjudged_costs_still_meet_the_target_and_nobody_expects_a_loss(name, seed):
    rng = np.random.default_rng(seed)
    scenario = case(name, mechanism__kind="posted_price", sensors__policy="truthful")
    groups = range(len(scenario.sensors))
    scenario = scenario.override(
        {f"sensors.{group}.cost_factor": 2 ** rng.uniform(-1, 1) for group in groups}
    )
    assert scenario.design().mse <= scenario.mechanism.target_mse * (1 + 1e-9)
    play = SensingGame(scenario).crowd.play
    assert (play.expected_utility >= -1e-9).all()
    assert play.nash_conv < 1e-9


def test_believed_costs_play_no_part():
    believed_wrongly = case("posted", sensors__scale=4.0, actual__cost_factor=0.25)
    assert believed_wrongly.design().contracts.equals(case("posted").design().contracts)


def test_where_supply_jumps_only_as_many_as_are_needed_are_taken():
    design = posted([linear(3, count=5), linear(1), linear(9)], target=1 / 3.5).design()
    assert design.price == pytest.approx(3)
    assert design.contracts["effort"].tolist() == [1, 1, 0, 0, 0, 1, 0]


def test_an_exact_fit_is_not_lost_to_rounding():
    design = posted([linear(1, 0.1, count=7), linear(5)], target=1 / 1.7).design()
    assert (design.price, design.recruits) == (pytest.approx(1), 7)


def test_without_an_honest_reference_the_price_rises_until_two_offer():
    sensors = [linear(1, 5.0), linear(4), linear(7)]
    design = posted(sensors, target=0.2).design()
    assert (design.price, design.recruits) == (pytest.approx(4), 2)
    alone = posted(sensors, target=0.2, reference="honest", honest={"precision": 1}).design()
    assert (alone.price, alone.recruits) == (pytest.approx(1), 1)
    with pytest.warns(GameWarning, match="too few sensors make an offer"):
        assert posted(sensors, target=0.2, max_price=2).design().recruits == 0


def test_the_price_never_passes_its_maximum():
    with pytest.warns(GameWarning, match="target_mse = 0.2 is out of reach"):
        design = case("posted", mechanism__max_price=1).design()
    assert design.price <= 1
    assert design.mse == pytest.approx(1 / 3)
    assert case("posted", mechanism__max_price=50).design().price == pytest.approx(2)


@pytest.mark.parametrize(
    ("changes", "price", "mse"),
    [
        ({"mechanism__target_mse": 0.01}, 6, 1 / 13),
        ({"sensors__policy": {"kind": "withholder", "share": 0.25}}, 6, 1 / 4),
    ],
)
def test_out_of_reach_it_keeps_the_least_price_that_gets_all_there_is(changes, price, mse):
    with pytest.warns(GameWarning, match="out of reach: all that is offered"):
        design = case("posted", **changes).design()
    assert (design.price, design.mse) == pytest.approx((price, mse))


def test_it_asks_again_when_someone_leaves():
    model = SensingGame(case("posted"))
    model.step()
    model.sensors[0].remove()
    model.step()
    assert model.price == pytest.approx(8 / 3)
    assert model.ledger.effort == pytest.approx([0, 4 / 3, 4 / 3, 4 / 3])
    assert "at a price of 2.667" in model.events[-1].detail


def test_a_withholder_moves_a_price_that_is_searched_for_but_not_a_fixed_one():
    # Its best offer, 0.632, is this share of what it would supply at the price that follows.
    withholder = {"kind": "withholder", "share": 0.632 / ((4 - 0.632) / 3)}
    scenario = case("posted", sensors__policy="truthful")
    run = simulate(
        scenario.override({"attackers": [{"sensors": [0], "policy": withholder}]}), rounds=1
    )
    assert run.contracts["effort"][0] == pytest.approx(0.632)
    assert run.sensors["effort"][0] == pytest.approx(0.862, abs=1e-3)
    gain = deviate_together(scenario, [0], withholder, rounds=30).total_gain
    assert gain == pytest.approx(0.129, abs=1e-3)
    fixed = scenario.override({"mechanism.price": 2})
    assert deviate_together(fixed, [0], withholder, rounds=30).total_gain < 0


def test_a_ring_that_cannot_be_done_without_names_its_price():
    ring = [{"share": 0.75, "policy": {"kind": "withholder", "share": 1, "min_price": 40}}]
    assert case("posted", attackers=ring).design().price == pytest.approx(40)


class Offers(Policy):
    def __init__(self, offer, effort=None):
        self.amount, self.effort = offer, effort

    def offer(self, view, price):
        return self.amount

    def choose(self, view):
        return Strategy(self.effort)


class Half(Sensor):
    def offer(self, price):
        return super().offer(price) / 2

    def learn(self, payment, reference):
        if self.name == "s0":
            self.remove()


@pytest.mark.parametrize("workers", [None, pytest.param(2, marks=pytest.mark.slow)])
def test_a_sensor_makes_its_own_offer_at_first_and_when_asked_again(workers):
    run = simulate(case("posted", sensors__policy=Half), rounds=2, workers=workers)
    assert run.rounds["price"].tolist() == pytest.approx([4, 16 / 3])


@pytest.mark.parametrize("offer", [-1.0, np.nan, np.inf, 3.5])
def test_an_impossible_offer_is_named(offer):
    scenario = case("posted", attackers=[{"sensors": [2], "policy": Offers(offer)}])
    with pytest.raises(InputError, match=f"'s2' offered {offer:g} .* from 0 to .* effort, 3"):
        scenario.design()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"mechanism__kind": None, "mechanism__price": 1}, 'price needs kind = "posted_price"'),
        ({"mechanism__price": 3, "mechanism__max_price": 2}, "above max_price"),
        ({"mechanism__price": 0}, "price must be greater than 0"),
        ({"mechanism__margin": 0.1}, "reward offering too much"),
        ({"mechanism__nonnegative": True}, "set pay_period instead"),
    ],
)
def test_what_cannot_go_with_a_posted_price_is_refused_by_name(changes, message):
    with pytest.raises(InputError, match=message):
        case("posted", **changes)


@pytest.mark.parametrize(
    "changes",
    [
        {"world.persistence": 0.8},
        {"world.shared_error_variance": 0.05},
        {"mechanism.monitoring": 0.01, "mechanism.reference": "pooled"},
        {"mechanism.payment": "coalition_proof", "mechanism.reference": "honest"},
    ],
)
def test_it_keeps_its_promise_with_other_features(changes):
    scenario = posted(
        [QUADRATIC | {"count": 4, "policy": "truthful"}], 0.2, honest={"precision": 2}
    )
    run = simulate(scenario.override(changes), rounds=2500)
    assert run.design_summary["mse"] == pytest.approx(0.2)
    assert run.rounds["nash_conv"].max() < 1e-9
    assert_mean(run.rounds["squared_error"], 0.2)
    assert_mean(run.rounds["total_payment"], run.design_summary["total_payment"])
