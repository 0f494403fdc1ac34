import numpy as np
import pandas as pd
import pytest
from support import CASES, case, command

from sensing_game import analysis
from sensing_game.analysis.comparing import usual_rules
from sensing_game.mechanism import InputError, PaymentRule

BRIEFLY = {"rounds": 200, "replications": 4, "workers": 1}


@pytest.fixture(scope="module")
def compared():
    rules = ["quadratic", "output_agreement", "flat", "nonnegative", "coalition_proof"]
    return analysis.compare(case("quadratic"), rules, **BRIEFLY)


def test_the_table_has_the_worked_figures(compared):
    table = compared.table().set_index("rule")
    paper = table.loc["quadratic"]
    wanted = {"mse_ratio": 1, "spending": 4, "effort_share": 1, "price_of_effort": 1}
    assert paper[list(wanted)].to_dict() == pytest.approx(wanted)
    assert paper["pay_sd_low"] < 2**0.5 * 12 < paper["pay_sd_high"]
    assert table.loc["output_agreement", "price_of_effort"] == pytest.approx(33.9, abs=0.05)
    assert table.loc["output_agreement", "effort_share"] < 0.02
    assert table.loc["flat", "price_of_effort"] == np.inf
    assert table.loc["flat", "best_ring_gain"] == pytest.approx(1)
    assert table.loc["coalition_proof", "best_ring_gain"] == pytest.approx(0, abs=1e-9)
    for name in "mse_ratio", "spending", "pay_sd", "effort_share", "best_ring_gain":
        assert table[name].between(table[f"{name}_low"], table[f"{name}_high"]).all()


def test_it_says_who_met_the_target_and_on_what_footing(compared):
    assert "missed under output_agreement and flat" in compared.answer
    assert "under quadratic, output_agreement, flat and coalition_proof" in compared.footing
    assert "nonnegative is not on that footing" in compared.footing
    assert "An honest sensor is added for coalition_proof" in compared.footing
    assert max(map(len, repr(compared).splitlines())) <= 100


def test_it_is_saved_loaded_and_reported(compared, tmp_path):
    compared.save(tmp_path)
    loaded = analysis.Comparison.load(tmp_path)
    pd.testing.assert_frame_equal(loaded.table(), compared.table(), check_dtype=False)
    assert repr(loaded) == repr(compared)
    assert "side by side" in analysis.report(tmp_path, tmp_path / "page.html").read_text()


def test_rules_meet_the_same_draws():
    rules = {"one": "quadratic", "other": {"kind": "quadratic"}}
    table = analysis.compare(case("quadratic"), rules, policy="gradient", **BRIEFLY).table()
    assert table.iloc[0, 1:].tolist() == table.iloc[1, 1:].tolist()


@pytest.mark.slow
def test_the_command_takes_a_rule_of_your_own_on_any_number_of_workers(tmp_path):
    words = ["compare", CASES / "own_rule.toml", "--rounds", "50", "--replications", "2"]
    words += ["--rule", "flat", "--rule", '{kind="own_rule:Bonus",reach=2}', "--json"]
    alone = command(*words, "--workers", "1", "--out", tmp_path).json
    assert [row["rule"] for row in alone["rules"]] == ["flat", "Bonus(reach=2)"]
    assert (tmp_path / "comparison.png").exists()
    assert command(*words, "--workers", "2").json == alone


@pytest.mark.parametrize(
    ("rules", "options", "message"),
    [
        ([], {}, "rules must list"),
        ("flat", {}, "rules must list"),
        (["flatt"], {}, "Did you mean 'flat'"),
        ([{"tolerance": 2}], {}, "needs a kind"),
        (["flat"], {"replications": 1}, "replications must be"),
        (["flat"], {"policy": "nobody"}, "nobody"),
    ],
)
def test_bad_input_is_named(rules, options, message):
    with pytest.raises(InputError, match=message):
        analysis.compare(case("quadratic"), rules, **options)


SHORTEST = {"rounds": 30, "replications": 2, "workers": 1}


def test_no_rule_is_let_in_on_costs_that_are_private():
    found = analysis.compare(case("posted"), ["coalition_proof"], **SHORTEST)
    assert found.table()["expected_pay"].tolist() == pytest.approx([2])  # 1 if costs are known
    assert "met under coalition_proof, assuming that all offers are true." in found.answer


def test_the_usual_rules_are_those_that_the_scenario_can_have():
    for scenario in case("posted"), case("quadratic", mechanism__reference="random_peer"):
        assert usual_rules(scenario) == ["quadratic", "output_agreement", "flat"]
    with pytest.raises(InputError, match="nonnegative pay cannot go with"):
        case("posted", mechanism__payment={"kind": "nonnegative"})


def test_the_footing_counts_the_debts_that_are_forgiven():
    scenario = case(
        "quadratic", mechanism__pay_period=100, mechanism__reference="pooled", rounds=100
    )
    found = analysis.compare(scenario, ["quadratic", "flat"], replications=2, workers=1)
    assert found.table()["expected_pay"].tolist() == pytest.approx([1.08, 1], abs=0.001)
    assert "flat is not on that footing" in found.footing
    assert "assuming that no sensor plays to its balance" in found.answer


def test_the_price_of_effort_is_at_the_real_costs():
    found = analysis.compare(case("quadratic", actual__cost_factor=2), ["quadratic"], **SHORTEST)
    assert found.table()["price_of_effort"].tolist() == pytest.approx([2], rel=1e-4)


class Altered(PaymentRule):
    def __init__(self, fee=0.0, tilt=0.0):
        self.fee = fee
        self.tilt = tilt

    def pay(self, contract, reports, reference):
        gap = reports.estimate - reference - self.tilt
        return contract.gamma - contract.beta * gap**2 - self.fee


def test_a_rule_that_draws_the_effort_may_still_underpay_or_reward_a_lie():
    def answer(**keys):
        scenario = case("quadratic", mechanism__payment={"kind": Altered, **keys})
        return scenario.design().account().answer

    assert "But" not in answer()
    assert "pays 4 recruits less than it costs" in answer(fee=0.1)
    assert "a truthful report is not a best reply" in answer(fee=-1, tilt=0.3)


def test_a_target_that_is_met_at_a_loss_to_the_sensors_says_so():
    scenario = case("quadratic", actual__cost_factor=1.05)
    found = analysis.compare(scenario, ["quadratic"], **SHORTEST)
    assert "assuming that sensors stay although quadratic would not cover" in found.answer


class Wage(PaymentRule):
    def __init__(self, amount=1.0):
        self.amount = amount

    def pay(self, contract, reports, reference):
        return np.full(np.shape(reports.estimate), self.amount)


@pytest.mark.parametrize("bare", [Wage, f"{__name__}:Wage"])
def test_the_scenarios_own_rule_keeps_its_parameters_unless_a_table_is_given(bare):
    scenario = case("quadratic", mechanism__payment={"kind": Wage, "amount": 3.0})
    briefly = {"policy": "truthful", "rounds": 30, "replications": 2, "workers": 1}
    table = analysis.compare(scenario, [bare, {"kind": bare}], **briefly).table()
    pay = table.set_index("rule")["expected_pay"].to_dict()
    assert pay == pytest.approx({"Wage(amount=3.0)": 3, "Wage": 1})
