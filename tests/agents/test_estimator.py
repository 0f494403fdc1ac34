import numpy as np
import pytest
from support import assert_mean, case

from sensing_game import simulate
from sensing_game.agents import Estimator
from sensing_game.mechanism import InputError, QuadraticPay
from sensing_game.simulator import SensingGame


class Median(Estimator):
    def fuse(self, reports, honest):
        return float(np.median(reports.measurement))


class Stingy(Estimator):
    def __init__(self, model):
        super().__init__(model)
        self.rate = 0.5

    def pay(self, reports, honest):
        payment, reference = super().pay(reports, honest)
        return self.rate * payment, reference


class Stern(Estimator):
    def watch(self, reports):
        return {0: "it comes first"}

    def step(self):
        if self.model.round == 5:
            self.evict("s1")
            self.redesign(0.25)


def test_a_subclass_replaces_fusion_or_pay():
    plain, median, stingy = (
        simulate(case("quadratic", mechanism__estimator=cls), rounds=20)
        for cls in (None, Median, Stingy)
    )
    medians = median.sensors.groupby("round")["reported_measurement"].median()
    np.testing.assert_allclose(median.rounds["estimate"], medians)
    np.testing.assert_allclose(stingy.sensors["payment"], plain.sensors["payment"] / 2)
    assert (median.rounds["nash_conv"] == 0).all()
    assert stingy.rounds["nash_conv"].isna().all()


def test_a_subclass_evicts_and_designs_again():
    run = simulate(case("quadratic", mechanism__estimator=Stern), rounds=3000)
    assert run.events.iloc[:, :3].to_numpy().tolist() == [
        [1, "s0", "evicted"],
        [2, "", "recruited"],
        [5, "s1", "evicted"],
        [6, "", "recruited"],
    ]
    assert run.totals["last_effort"].tolist() == pytest.approx([0, 0, 1.5, 1.5])
    assert_mean(run.rounds["squared_error"][5:], 0.25)


def test_an_estimator_named_in_a_file(tmp_path):
    (tmp_path / "zero_fusion.py").write_text(
        "from sensing_game.agents import Estimator\n"
        "class Zero(Estimator):\n    def fuse(self, reports, honest): return 0.0\n"
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path)
        run = simulate(case("quadratic", mechanism__estimator="zero_fusion:Zero"), rounds=3)
    assert not run.rounds["estimate"].any()
    with pytest.raises(InputError, match="not a subclass of Estimator"):
        SensingGame(case("quadratic", mechanism__estimator=dict))


def test_overriding_a_rules_pay_voids_its_formulas():
    class Flat(QuadraticPay):
        def pay(self, contract, reports, reference):
            return contract.gamma

    run = simulate(case("quadratic", mechanism__payment=Flat), rounds=3)
    assert run.rounds["nash_conv"].isna().all()


def test_a_rule_is_found_by_the_path_that_a_stored_scenario_has():
    scenario = case("quadratic", mechanism__payment="sensing_game.mechanism.payment:FlatPay")
    assert simulate(scenario, rounds=3).rounds["total_payment"].tolist() == pytest.approx([4] * 3)
