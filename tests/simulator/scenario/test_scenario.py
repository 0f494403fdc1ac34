import json
import sys

import pandas as pd
import pytest
from support import CASES, QUADRATIC, case, command, game

from sensing_game.agents import Sensor
from sensing_game.mechanism import GameWarning, InputError
from sensing_game.simulator import Scenario, simulate

TABLE = {"cost": "table", "efforts": [1, 2], "costs": [1, 3]}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"mechanism.target_mes": 1},
            "mechanism: there is no key 'target_mes'. Did you mean 'target_mse'",
        ),
        ({"world.target_mse": 1}, r"belongs under \[mechanism\]"),
        ({"sensors.seed": 1}, "at the top of the file"),
        ({"wrold.x": 1}, "Did you mean 'world'"),
        ({"world": 3}, "world must be a table"),
        ({"world.prior_variance": None}, "world.prior_variance is missing"),
        ({"world.prior_variance": 0}, "world.prior_variance must be greater than 0"),
        ({"sensors.scale": -1}, "sensors.0.scale must be greater than"),
        ({"sensors.scale": float("nan")}, "sensors.0.scale must be a finite number"),
        ({"sensors.scale": float("inf")}, "sensors.0.scale must be a finite number"),
        ({"sensors.scale": 1e300}, "Use other units"),
        ({"sensors.scale": "1"}, "sensors.0.scale must be a number"),
        ({"sensors.scale": None}, "scale is missing. The cost 'quadratic' takes scale, max_effort"),
        ({"sensors.knee": 1}, "knee does not apply"),
        ({"sensors.count": 1.5}, "count must be a"),
        ({"sensors.count": True}, "count must be a whole number"),
        ({"sensors.count": 10**12}, "limit of the program"),
        ({"sensors": [QUADRATIC | {"count": 3_000_000, "knee": 1}]}, "knee does not apply"),
        ({"rounds": 10**9}, "rounds must be.*10000000"),
        ({"seed": -1}, "seed must be"),
        ({"sensors": []}, "no sensors"),
        ({"sensors.5.count": 1}, "there are 1"),
        ({"sensors.cost": "quadartic"}, "Did you mean 'quadratic'"),
        ({"sensors.policy": "bestresponse"}, "Did you mean 'best_response'"),
        ({"sensors.policy.intertia": 0.5}, "Did you mean 'inertia'"),
        ({"sensors.policy.inertia": 2}, "inertia must be less than or equal to 1"),
        ({"sensors.policy": {"inertia": 0.5}}, "needs a kind"),
        ({"sensors.policy": {"kind": "sleeper", "after": "lier"}}, "Did you mean 'liar'"),
        ({"sensors.start": "randon"}, "Did you mean 'random'"),
        ({"sensors.start": {"efort": 1}}, "Did you mean 'effort'"),
        ({"sensors": [TABLE | {"costs": [1]}]}, "2 efforts but 1 costs"),
        ({"sensors": [TABLE | {"costs": [3, 1]}]}, "rising with effort"),
        ({"sensors": [QUADRATIC | {"name": "a"}] * 2}, "More than one sensor is named 'a'"),
        ({"sensors": [{"roster": "absent.csv"}]}, "absent.csv"),
        ({"attackers": [{"policy": "liar"}]}, "either share"),
        ({"attackers": [{"policy": "liar", "sensors": ["s9"]}]}, "no sensor 's9'"),
        ({"mechanism.kind": "m3"}, "must be 'auto', 'paper', 'm1'"),
        ({"mechanism.payment": "flatt"}, "Did you mean 'flat'"),
        ({"mechanism.reference": "honest"}, r"Add \[honest\]"),
        (
            {"honest": {"precision": 1, "audit_rate": 0.5}},
            'audit_rate has no meaning with reference = "peer"',
        ),
        (
            {
                "mechanism.reference": "honest",
                "honest": {"precision": 1, "audit_rate": 0.5, "fused": True},
            },
            "fused = true cannot go with an audit_rate",
        ),
        (
            {"mechanism.nonnegative": True, "mechanism.reference": "random_peer"},
            "nonnegative.*random_peer",
        ),
        ({"mechanism.target_mse": 0.01}, "best reachable MSE is 0.0769231"),
    ],
)
def test_bad_keys_name_the_file_the_place_and_the_cure(changes, message):
    with pytest.raises(InputError, match=f"quadratic.toml: .*{message}"):
        case("quadratic").override(changes).design()


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda e: e + 1, "1 at 0"),
        (lambda e: e * (2 - e), "must increase"),
        (lambda e: 1 / e, "ZeroDiv"),
    ],
)
def test_a_bad_cost_function(function, message):
    with pytest.raises(InputError, match=message):
        game([{"count": 2, "cost": function, "max_effort": 3}], 0.5).design()


def with_roster(folder, data, name="crowd.csv"):
    (folder / name).write_bytes(data)
    return case("crowd", sensors__roster=str(folder / name))


CROWD = (CASES / "crowd.csv").read_text()


@pytest.mark.parametrize(
    "data",
    [
        CROWD.replace("\n", "\r\n").encode("utf-8-sig"),
        CROWD.replace(",", "\t").encode("utf-16"),
        CROWD.replace(",", ";").replace(".", ",").replace("w01", "Zoë").encode("cp1252"),
        CROWD.replace("sample_precision", " Sample Precision ")
        .replace(",samples", ",Samples")
        .encode(),
        ("Workers, March\n\n" + CROWD.replace("w10,", ",,,,\nw10,")).encode(),
        CROWD.replace("\n", ",x\n").replace("max_samples,x", "max_samples,notes").encode(),
    ],
)
@pytest.mark.filterwarnings("ignore::sensing_game.mechanism.GameWarning")
def test_resaved_rosters_give_the_same_design(tmp_path, data):
    assert with_roster(tmp_path, data).design().total_payment == pytest.approx(1.02)


def test_a_roster_from_a_workbook_or_a_dataframe(tmp_path):
    frame = pd.read_csv(CASES / "crowd.csv")
    frame.to_excel(tmp_path / "crowd.xlsx", index=False)
    for roster in (tmp_path / "crowd.xlsx", frame):
        assert case("crowd", sensors__roster=roster).design().total_payment == pytest.approx(1.02)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("sample_cost", "sampel_cost", "Did you mean 'sample_cost'"),
        ("0.001161", "-1", "line 4: sample_precision must be a positive number"),
        ("0.001161", "", "line 4: sample_precision is missing"),
        ("0.001161", "nan", "line 4"),
        ("w03,samples", "w03,sample", "line 4: there is no cost 'sample'"),
        ("0.07,1", "0.07,1.5", "line 4: max_samples must be a whole number"),
    ],
)
def test_a_bad_roster_names_its_line(tmp_path, old, new, message):
    with pytest.raises(InputError, match=f"crowd.csv.*{message}"):
        with_roster(tmp_path, CROWD.replace(old, new, 1).encode())


def test_roster_columns_are_the_groups_keys(tmp_path):
    text = """name,count,cost,scale,max_effort,efforts,costs,policy,start,colour
        a,2,quadratic,1,3,,,,idle,red
        ,,table,,,1 2,0.5 9,Free Rider,,blue
        c,,,1,3,,,truthful,,green"""
    (tmp_path / "mixed.csv").write_text(text)
    with pytest.warns(GameWarning, match="colour"):
        scenario = game([{"roster": tmp_path / "mixed.csv", "cost": "quadratic"}], 0.2)
    for each in (scenario, Scenario(**json.loads(json.dumps(scenario.to_dict())))):
        run = simulate(each, rounds=1)
        assert run.contracts["effort"].tolist() == pytest.approx([1] * 4)
        assert run.sensors["sensor"].tolist() == ["a0", "a1", "s2", "c"]
        assert run.sensors["policy"].tolist() == ["best_response"] * 2 + ["free_rider", "truthful"]
        assert run.sensors["effort"].tolist() == pytest.approx([0, 0, 0, 1])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_scenario_saved_on_windows(tmp_path, encoding):
    text = (CASES / "quadratic.toml").read_text().replace("\n", "\r\n")
    (tmp_path / "s.toml").write_bytes(text.encode(encoding))
    assert Scenario.from_file(tmp_path / "s.toml").design().total_payment == pytest.approx(4)


def test_a_scenario_does_not_change_with_the_dicts_that_made_it():
    sensors = [QUADRATIC | {"count": 4}]
    scenario = game(sensors, 0.2)
    sensors[0]["count"] = 8
    assert len(scenario.override({"seed": 1}).design().contracts) == 4


def test_a_kept_design_is_dropped_when_its_inputs_change():
    scenario = game([{"population": "paper", "count": 30}], 20.0, 1000.0)
    design = scenario.design()
    assert scenario.override({"sensors.policy": "liar", "rounds": 5}).design() is design
    assert scenario.override({"seed": 1}).design().total_payment != design.total_payment
    pinned = scenario.override({"seed": 1, "sensors.population_seed": 0})
    assert pinned.design().total_payment == design.total_payment


def test_named_code_is_found_beside_the_file_and_not_imported_by_loading(tmp_path):
    (tmp_path / "own_code.py").write_text(
        "from sensing_game.agents import Sensor\n"
        "print('imported')\n"
        "def cube(effort): return effort**3\n"
        "class Half(Sensor):\n"
        "    def choose_effort(self): return self.contract.effort / 2\n"
    )
    (tmp_path / "s.toml").write_text(
        "world.prior_variance = 1\nmechanism.target_mse = 0.2\n[[sensors]]\n"
        'count = 4\ncost = "own_code:cube"\nmax_effort = 2\npolicy = "own_code:Half"'
    )
    result = command("run", tmp_path / "s.toml", "--json", "--rounds", 5, "--out", tmp_path / "run")
    assert result.json["effort_gap"] == pytest.approx(0.5)
    del sys.modules["own_code"]
    assert command("report", tmp_path / "run").code == 0
    assert "own_code" not in sys.modules
    with pytest.raises(InputError, match="Cannot load 'absent:Thing'"):
        simulate(case("quadratic", sensors__policy="absent:Thing"))


def test_a_saved_policy_that_had_no_name_must_be_given_again():
    class Local(Sensor):
        pass

    saved = Scenario(**case("quadratic", sensors__policy=Local).to_dict())
    with pytest.raises(InputError, match="had no importable name when the scenario was saved"):
        simulate(saved, rounds=2)
    assert len(simulate(saved.override({"sensors.policy": Local}), rounds=2).rounds) == 2


def test_a_recruiting_problem_is_solved_once_and_never_taken_for_another(monkeypatch):
    module = sys.modules["sensing_game.mechanism.recruiting.recruit"]
    calls, solve = [], module._solve
    monkeypatch.setattr(module, "_solve", lambda *given: calls.append(1) or solve(*given))
    table = {"cost": "table", "efforts": [1, 2], "costs": [1.0, 2.5], "count": 2}
    function = {"cost": lambda effort: effort**1.5, "max_effort": 1}
    first = game([QUADRATIC | {"count": 3, "startup": 0.2}, table, function], 0.2)
    first.design()
    first.override({"mechanism.reference": "pooled"}).design()
    assert len(calls) == 1
    for changes in (
        {"sensors.0.scale": 0.3},
        {"sensors.0.count": 1},
        {"sensors.0.startup": 2},
        {"sensors.1.costs": [1.0, 1.1]},
        {"sensors.2.cost": lambda effort: 9 * effort},
        {"mechanism.reserve": 0.1},
        {"mechanism.kind": "m2"},
    ):
        changed = first.override(changes)
        afresh = Scenario(**changed.values).design().contracts
        assert changed.design().contracts.equals(afresh)
        assert not first.design().contracts.equals(afresh)
