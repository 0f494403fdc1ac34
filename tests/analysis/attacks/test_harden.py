import re

import numpy as np
import pandas as pd
import pytest
from support import QUADRATIC, case, command, game

from sensing_game import Policy, Scenario, Sensor, Strategy, harden, simulate
from sensing_game.analysis import Hardened, find_attack, report
from sensing_game.analysis.attacks.cells import Settings
from sensing_game.analysis.attacks.defences import standard_defences
from sensing_game.analysis.attacks.guarantee import guarantee, theorem_applies
from sensing_game.analysis.attacks.reserves import by_proof
from sensing_game.analysis.attacks.threat import Threat
from sensing_game.analysis.plots.hardening import price_finding
from sensing_game.mechanism import InputError

QUICK = {"rounds": 60, "workers": 1}
BRIEF = {"attacks": ["worst_gain"], "rounds": 30, "replications": 2, "workers": 1}
ROSTER = pd.DataFrame({"name": [f"=n{n}" for n in range(10)], "scale": np.linspace(0.5, 3, 10)})
CROWD = game([QUADRATIC | {"roster": ROSTER}], 1 / 9)


@pytest.fixture(scope="module")
def hardened():
    return harden(CROWD, 0.3, attacks=["copier", "free_rider", "worst_damage"], **QUICK)


@pytest.mark.slow
def test_an_open_ended_threat_gets_a_design_with_a_proof(hardened):
    assert (hardened.holds, hardened.proved) == (True, True)
    assert hardened.worst_mse_ratio <= hardened.mse_ratio_bound <= 1.25
    assert hardened.parts["part"].tolist() == ["none", "honest", "coalition_proof", "reserve"]
    assert hardened.parts["cost"].sum() == pytest.approx(hardened.planned_spending)
    assert "copier" in hardened.parts["stops_gain_of"][2]
    assert hardened.frontier.query("holds")["planned_spending"].is_monotonic_increasing


def test_it_writes_a_scenario_that_runs_and_opens_again(hardened, tmp_path):
    hardened.save(tmp_path)
    scenario = Scenario.from_file(tmp_path / "scenario.toml")
    pd.testing.assert_frame_equal(scenario.design().contracts, hardened.scenario.design().contracts)
    assert simulate(scenario, rounds=5).totals["name"][0] == "=n0"
    assert Hardened.load(tmp_path).findings == hardened.findings


@pytest.mark.slow
@pytest.mark.parametrize("loss", [0.2, 1.0, 4.0])
@pytest.mark.parametrize(
    "changes", [{}, {"honest.fused": True, "world.shared_error_variance": 0.02}]
)
def test_no_search_beats_the_bound_and_one_comes_near_it(hardened, loss, changes):
    design = hardened.scenario.override(changes)
    found, calm = find_attack(design, [0, 1, 2], "damage", loss=loss), design.design().mse
    assert 0.6 < (found.mse - calm) / (guarantee(design, 0.3, loss).mse - calm) <= 1


class Blast(Policy):
    """Bends its estimates along a curve, with the budget of a hundred rounds, in one of those."""

    def choose(self, view):
        return Strategy()

    def report(self, view, measurement, estimate):
        if view.round % 100 == 0:
            contract = view.contract
            size = np.sqrt(100 * contract.expected_pay / contract.beta / view.size)
            return measurement, estimate + size * np.sign(np.sin(9 * measurement.sum()))
        return None


def test_a_ring_that_no_search_has_tried_stays_within_the_bound(hardened):
    calm, attacked = (
        simulate(hardened.scenario.override({"attackers": attackers}), rounds=1000)
        for attackers in ([], [{"sensors": [0, 1, 2], "policy": Blast}])
    )
    harm = 9 * (attacked.rounds["squared_error"] - calm.rounds["squared_error"])
    assert 0 < harm.mean() < hardened.mse_ratio_bound - 9 * hardened.scenario.design().mse


def test_sensors_who_quit_when_they_lose_money_do_not_spoil_the_theorem():
    assert theorem_applies(
        case("honest", mechanism__payment="coalition_proof", sensors__quit_after=3)
    )


def coalition_proof(scenario):
    return scenario.override(standard_defences(scenario)["coalition_proof"])


def searched_by(share):
    return Threat(share, {"worst_gain": "worst_gain"}, Settings(30, 2, tolerance=0.25))


class Quits(Sensor):
    def learn(self, payment, reference):
        self.remove()


def test_the_bound_covers_a_station_that_quits_while_phones_lean():
    station = {"name": "station", "cost": "table", "efforts": [50.0], "costs": [50.0]}
    phones = QUADRATIC | {"name": "phone", "count": 9, "scale": 0.25, "max_effort": 60.0}
    design = coalition_proof(game([station, phones | {"policy": "truthful"}], 0.05))
    ring = [
        {"sensors": ["station"], "policy": Quits},
        {"sensors": ["phone0", "phone1"], "policy": {"kind": "fixed", "estimate_bias": 1.1}},
    ]
    run = simulate(design.override({"attackers": ring}), rounds=1000)
    assert 3 < run.summary()["realised_mse"] / 0.05 < guarantee(design, 0.3, 1).mse / 0.05
    mended = by_proof("", design, searched_by(0.3))
    assert mended.proved
    assert mended.reserve > 0


STEEP = case("quadratic", sensors__cost="power", sensors__exponent=4, mechanism__margin=0.5)


def test_a_search_finds_the_member_whose_quitting_raises_the_price():
    design = coalition_proof(STEEP)
    found = find_attack(design, [0, 1], rounds=100, simulations=0)
    # The one who stays is asked for 4/3, and has half of that effort's cost as its margin.
    assert found.gain == pytest.approx(0.99 * (0.5 * (4 / 3) ** 4 - 1))
    assert (found.attack, found.verdict) == ("some members quit, for gain", "pays")
    assert guarantee(design, 0.5, 1).gain == pytest.approx(found.gain / 0.99)


@pytest.mark.slow
def test_a_margin_that_rewards_quitting_gets_no_proof():
    found = harden(STEEP, 0.5, tolerance=1, **BRIEF)
    assert not found.proved
    assert not found.holds


def test_a_margin_that_does_not_reward_quitting_keeps_its_proof():
    crowd = case("quadratic", sensors__count=10, mechanism__margin=0.2)
    assert by_proof("", coalition_proof(crowd), searched_by(0.2)).proved


NO_FINES = case("quadratic", sensors__count=12, mechanism__nonnegative=True)


@pytest.mark.slow
def test_a_scenario_that_cannot_fine_gets_a_design_that_contains_rings(tmp_path):
    found = harden(NO_FINES, 0.2, attacks=["copier", "free_rider"], replications=2, **QUICK)
    assert (found.contained, found.holds, found.proved) == (True, False, False)
    assert simulate(found.scenario, rounds=200).sensors["payment"].min() >= 0
    assert found.worst_mse_ratio <= 1.25
    assert found.worst_spending_ratio == found.cells["spending_ratio"].max()
    member_pay = found.scenario.design().total_payment / 12
    assert found.worst_gain_share == pytest.approx(found.cells["attacker_gain"].max() / member_pay)
    assert "contained the attacks tried" in found.findings[0]
    assert not re.search("hold|held|prove", " ".join([*found.findings, price_finding(found)]))
    found.save(tmp_path / "saved")
    loaded = Hardened.load(tmp_path / "saved")
    assert loaded.summary() == pytest.approx(found.summary(), nan_ok=True)
    assert "contained the attacks" in report(found, tmp_path / "page.html").read_text()


@pytest.mark.slow
def test_fines_come_only_when_allowed_and_are_then_named_in_the_answer():
    flags = "--set mechanism.nonnegative=true --share 0.25 --attack worst_gain --rounds 30"
    answer = command(
        "harden", "quadratic", *flags.split(), "--allow-fines", "--workers", 1, "--json"
    ).json
    assert answer["proved"]
    assert "It fines sensors, which the scenario did not" in answer["findings"][0]
    assert "times the plain design" not in answer["findings"][0]
    assert "adds -" not in " ".join(answer["findings"])
    assert "the rest are truthful" in answer["assumptions"]
    assert "the rest are truthful" in answer["findings"][0].split(". ")[0]


@pytest.mark.slow
def test_a_narrow_threat_gets_a_cheaper_design_with_no_claim_of_proof(hardened):
    found = harden(CROWD, 0.3, attacks=["shirker"], loss=0, **QUICK)
    assert (found.holds, found.proved, found.defences) == (True, False, "none")
    assert found.planned_spending < hardened.planned_spending
    assert "no proof" in found.findings[1]
    assert not found.cells["affordable"].any()
    assert "none of the attacks played was affordable" in found.findings[1]
    assert np.isnan(found.worst_mse_ratio)


@pytest.mark.slow
def test_when_nothing_survives_it_names_the_nearest_design_and_its_attack(tmp_path):
    flags = "--share 0.5 --loss 50 --attack copier --attack free_rider"
    answer = command(
        "harden",
        "quadratic",
        *flags.split(),
        "--rounds",
        30,
        "--workers",
        1,
        "--out",
        tmp_path,
        "--json",
    ).json
    assert answer["holds"] is False
    assert answer["worst_mse_ratio"] > 1.25
    assert answer["findings"][0].startswith("No design survives")
    assert f"beaten by {answer['beaten_by']}" in answer["findings"][1]
    assert (tmp_path / "price.png").stat().st_size > 10_000
    assert command("run", tmp_path / "scenario.toml", "--rounds", 3).code == 0


@pytest.mark.parametrize("options", [{"share": 30}, {"loss": -1}, {"attacks": ["copyer"]}])
def test_a_senseless_threat_is_refused(options):
    with pytest.raises(InputError):
        harden(CROWD, **options)
