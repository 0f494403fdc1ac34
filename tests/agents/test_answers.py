import numpy as np
import pandas as pd
import pytest
from support import case

from sensing_game import simulate
from sensing_game.agents import Estimator
from sensing_game.mechanism import InputError, PaymentRule, QuadraticPay
from sensing_game.simulator import SensingGame

PLAIN = case("quadratic", rounds=10, sensors__policy="truthful")


def with_estimator(scenario=PLAIN, **methods):
    return scenario.override({"mechanism.estimator": type("Mine", (Estimator,), methods)})


@pytest.mark.parametrize(
    ("method", "answer", "message"),
    [
        ("fuse", None, "Mine.fuse must return one number, not None"),
        ("fuse", np.nan, "one number, not nan"),
        ("fuse", np.ones(2), "one number, not array"),
        ("pay", np.ones(2), "Mine.pay must return a pair"),
        ("pay", (np.ones(3), 0.0), "pay from Mine.pay must be a number for each of the 2 sensors"),
        ("pay", (np.ones(2), None), "reference from Mine.pay"),
        ("watch", [0], "Mine.watch must return a dict"),
    ],
)
def test_an_answer_of_the_wrong_shape_is_named(method, answer, message):
    pair = PLAIN.override({"sensors.count": 2})
    with pytest.raises(InputError, match=message):
        simulate(with_estimator(pair, **{method: lambda *_: answer}))


def test_one_number_pays_each_recruit_and_nobody_else():
    class One(PaymentRule):
        def pay(self, contract, reports, reference):
            return 1

    assert set(simulate(PLAIN.override({"mechanism.payment": One})).rounds["total_payment"]) == {4}
    flat = with_estimator(
        pay=lambda *_: (1, 0), watch=lambda self, _: {self.model.sensors[0]: "it comes first"}
    )
    assert simulate(flat).rounds["total_payment"].tolist() == [4] + [3] * 9


def test_code_that_changes_its_arguments_changes_nothing_else():
    def fuse(self, reports, honest):
        estimate = Estimator.fuse(self, reports, honest)
        reports.estimate[:] = reports.measurement[:] = 0
        return estimate

    class InPlace(QuadraticPay):
        def pay(self, contract, reports, reference):
            pay, gap = contract.gamma, reports.estimate
            gap -= reference
            pay -= contract.beta * gap**2
            reference[:] = 0
            return pay

    columns = ["measurement", "estimate", "reported_estimate", "payment"]
    for scenario in with_estimator(fuse=fuse), PLAIN.override({"mechanism.payment": InPlace}):
        pd.testing.assert_frame_equal(
            simulate(scenario).sensors[columns], simulate(PLAIN).sensors[columns]
        )


def test_a_game_that_garbles_reports_leaves_the_sensors_own_values():
    class Garbling(SensingGame):
        def measure(self):
            reports, honest = super().measure()
            reports.estimate[:] = 0
            return reports, honest

    run = simulate(PLAIN, model=Garbling)
    assert not run.rounds["estimate"].any()
    assert run.sensors["estimate"].equals(simulate(PLAIN).sensors["estimate"])


def test_an_array_that_is_used_again_is_recorded_as_it_was():
    buffer = np.zeros(4)

    def pay(self, reports, honest):
        buffer[:] = self.model.round
        return buffer, buffer

    model = SensingGame(with_estimator(pay=pay))
    model.run_model()
    assert set(model.datacollector.get_agent_vars_dataframe()["payment"]) == set(range(10))


def test_an_estimator_cannot_change_the_scenarios_design():
    with pytest.raises(ValueError, match="read-only"):
        simulate(with_estimator(step=lambda self: self.contracts.gamma.fill(0)))


def test_each_run_starts_with_the_rule_as_the_design_left_it():
    class Rising(PaymentRule):
        def adapt(self, situation):
            self.level = np.zeros(4)
            return situation.contract

        def pay(self, contract, reports, reference):
            self.level += 1
            return self.level

    scenario = PLAIN.override({"mechanism.payment": Rising})
    for seed in None, None, 5:
        assert simulate(scenario, seed=seed).rounds["total_payment"].iloc[-1] == 40
