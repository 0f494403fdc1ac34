import pandas as pd
import pytest
from support import case

from sensing_game.analysis import Stress, harden, stress
from sensing_game.analysis.attacks.cautions import lone_attacker
from sensing_game.analysis.attacks.hardened_tables import attacks_table
from sensing_game.simulator.scenario.assignments import count_attackers

pytestmark = pytest.mark.filterwarnings("ignore::sensing_game.mechanism.GameWarning")

BRIEFLY = {"attacks": ["copier"], "rounds": 30, "replications": 2, "workers": 1}


def after_the_answer(result):
    return " ".join(str(result).split("\n\n")[1].split())


def test_the_advised_share_gives_a_ring_of_two():
    for recruits in (*range(2, 60), 199, 12_345):
        said = lone_attacker(pd.DataFrame({"attackers": [1], "recruits": [recruits]}))
        assert count_attackers(float(said.split()[-1].rstrip(".")), recruits) == 2
    assert "--share" not in lone_attacker(pd.DataFrame({"attackers": [1], "recruits": [1]}))


def test_stress_says_when_no_ring_could_collude():
    alone = stress(case("quadratic"), shares=[0.3], defences=["none"], **BRIEFLY)
    assert "cannot collude" in after_the_answer(alone)
    assert "--share 0.5." in after_the_answer(alone)
    paired = stress(case("quadratic"), shares=[0.3, 0.5], defences=["none"], **BRIEFLY)
    assert "cannot collude" not in str(paired)


def test_stress_names_the_defences_that_replace_the_rule(tmp_path):
    scenario = case("quadratic", mechanism__payment="output_agreement")
    defences = ["none", "honest", "coalition_proof"]
    stress(scenario, shares=[0.5], defences=defences, **BRIEFLY).save(tmp_path)
    assert after_the_answer(Stress.load(tmp_path)).endswith("another rule: coalition_proof.")


def test_harden_names_a_lone_attacker_and_a_fixed_price_and_prints_no_dust():
    scenario = case("quadratic", mechanism__kind="posted_price", mechanism__price=1.0)
    found = harden(scenario, 0.1, **BRIEFLY)
    assert not found.holds
    for said in after_the_answer(found), found.findings[0]:
        assert "cannot collude" in said
        assert "raising mechanism.price" in said
    table = attacks_table(found.cells.assign(attacker_gain=7e-18), found.parts)
    assert "no change" in table.text()
