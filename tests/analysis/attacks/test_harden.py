import numpy as np
import pandas as pd
import pytest
from support import QUADRATIC, case, command, game

from sensing_game import Policy, Scenario, Strategy, harden, simulate
from sensing_game.analysis import Hardened, find_attack
from sensing_game.analysis.attacks.guarantee import is_proved, worst_mse
from sensing_game.mechanism import InputError

QUICK = {"rounds": 60, "workers": 1}
ROSTER = pd.DataFrame({"name": [f"=n{n}" for n in range(10)], "scale": np.linspace(0.5, 3, 10)})
CROWD = game([QUADRATIC | {"roster": ROSTER}], 1 / 9)


@pytest.fixture(scope="module")
def hardened():
    return harden(CROWD, 0.3, attacks=["copier", "free_rider", "worst_damage"], **QUICK)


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


@pytest.mark.parametrize("loss", [0.2, 1.0, 4.0])
@pytest.mark.parametrize(
    "changes", [{}, {"honest.fused": True, "world.shared_error_variance": 0.02}]
)
def test_no_search_beats_the_bound_and_one_comes_near_it(hardened, loss, changes):
    design = hardened.scenario.override(changes)
    found, calm = find_attack(design, [0, 1, 2], "damage", loss=loss), design.design().mse
    assert 0.6 < (found.mse - calm) / (worst_mse(design, 0.3, loss) - calm) <= 1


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


def test_the_bound_allows_for_members_who_quit():
    tight = case("honest", sensors__max_effort=1, mechanism__payment="coalition_proof")
    assert worst_mse(tight, 0.5, loss=0) == pytest.approx(1 / 3)
    assert worst_mse(tight, 1.0, loss=0) == pytest.approx(1)
    assert is_proved(tight.override({"sensors.quit_after": 3}))


def test_a_narrow_threat_gets_a_cheaper_design_with_no_claim_of_proof(hardened):
    found = harden(CROWD, 0.3, attacks=["shirker"], loss=0, **QUICK)
    assert (found.holds, found.proved, found.defences) == (True, False, "none")
    assert found.planned_spending < hardened.planned_spending
    assert "no proof" in found.findings[1]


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
