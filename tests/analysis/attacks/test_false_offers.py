"""Withholders and gamblers among the attacks, where the game has offers or paydays."""

import pytest
from support import QUADRATIC, case, game

from sensing_game import stress
from sensing_game.analysis import find_attack
from sensing_game.analysis.attacks.coalition import Coalition
from sensing_game.analysis.attacks.false_offers import false_offers
from sensing_game.analysis.attacks.tactics import PRESETS, presets_for
from sensing_game.analysis.experiment import Experiment

BRIEF = {"defences": ["none"], "rounds": 30, "replications": 2, "workers": 1}


def test_only_games_with_offers_or_paydays_have_more_attacks():
    assert presets_for(case("quadratic")) == PRESETS
    more = presets_for(case("platform"))[len(PRESETS) :]
    assert more == ("withholder", "over_offer", "hold_out", "gambler")
    assert "hold_out" not in presets_for(case("posted", mechanism__price=2))


@pytest.mark.parametrize(
    ("share", "keys", "gain"),
    [
        (0.25, {}, (8 / 3) ** 2 / 4 - 1),
        (0.5, {}, 1.0),  # one of the two is hired, just below a price of 4
        (1.0, {"max_price": 9}, 2 * (9 * 3 - 3**2) / 4 - 1),  # two are hired, at full effort
    ],
)
def test_a_ring_holds_out_for_a_higher_price(share, keys, gain):
    scenario = case("posted", **{f"mechanism__{key}": value for key, value in keys.items()})
    cell = stress(scenario, attacks=["hold_out"], shares=[share], **BRIEF).cells.iloc[-1]
    assert cell["attacker_gain"] == pytest.approx(gain, rel=1e-4)
    assert cell["verdict"] == "pays"


def test_the_search_tunes_the_offer():
    experiment = Experiment(case("posted"))
    coalition = Coalition(experiment, experiment.recruits([0]))
    policy = false_offers(coalition, for_gain=True)[1].policy_for(coalition)
    gain = experiment.effect([experiment.pair(30, coalition.rows, policy, brief=True)]).gain
    assert gain.mean == pytest.approx(0.1286, abs=2e-4)


@pytest.mark.slow
def test_holding_out_is_a_lone_sensors_best_attack():
    found = find_attack(case("posted"), [0], rounds=30)
    assert (found.attack, found.gain) == ("hold_out", pytest.approx(7 / 9, rel=1e-4))


def test_gamblers_gain_and_games_are_whole_pay_periods():
    keys = {"honest": {"precision": 100.0}, "reference": "honest", "pay_period": 20}
    scenario = game([QUADRATIC | {"count": 100}], 1 / 101, **keys)
    options = BRIEF | {"rounds": 390, "replications": 4}
    found = stress(scenario, attacks=["gambler"], shares=[0.5], **options)
    assert found.cells["verdict"].iloc[-1] == "pays"
    assert found.settings["rounds"] == 400


def test_a_run_that_ends_before_payday_sets_the_length_of_a_game():
    experiment = Experiment(case("quadratic", rounds=45, mechanism__pay_period=100))
    assert experiment.trial(200, experiment.recruits([0])).rounds == 45
