import os
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from support import CASES, command

from sensing_game.scenarios import shipped


def test_run_with_no_arguments_shows_convergence_and_keeps_its_promise():
    text, found = command("run").out, command("run", "--json").json
    assert all(word in text for word in ("NashConv", "before round", "from then on", "±"))
    assert found["settled_round"] > 20
    assert found["nash_conv"] == 0
    for name in ("mse", "payment"):
        after = f"realised_{name}_after"
        assert abs(found[after] - found[f"promised_{name}"]) < 3 * found[f"{after}_se"]
    assert found["realised_payment_before"] < found["realised_payment_after"]


@pytest.mark.parametrize("name", shipped())
def test_every_shipped_scenario_is_listed_and_meets_its_bound(name):
    assert name in [row["name"] for row in command("list", "--json").json["scenarios"]]
    found = command("design", name, "--json").json
    if found["mechanism"] == "posted_price":  # the costs are private, so nothing is proved
        assert found["lower_bound"] is None
        assert found["total_payment"] >= sum(row["cost"] for row in found["sensors"]) - 1e-9
        return
    assert found["lower_bound"] == pytest.approx(found["total_payment"])
    assert sum(row["cost"] for row in found["sensors"]) == pytest.approx(found["total_payment"])


def test_set_overrides_any_key():
    changes = "mechanism.target_mse=.25", "sensors[0].count=3", "mechanism.kind=m2"
    found = command("design", "quadratic", "--json", *(f"--set={c}" for c in changes)).json
    assert (found["mechanism"], len(found["sensors"]), found["total_payment"]) == ("m2", 3, 18)
    fixed = 'sensors.policy={kind="fixed", effort=0}'
    assert command("check", "honest", "--json", "--set", fixed).json["nash_conv"] == pytest.approx(
        12
    )


def test_check_and_deviate(tmp_path):
    assert "weak equilibrium" in command("check", CASES / "idle.toml").out
    assert "not an equilibrium" in command("check", CASES / "deviants.toml").out
    one = command(
        "deviate",
        CASES / "deviants.toml",
        "--sensor",
        "s0",
        "--rounds",
        30,
        "--out",
        tmp_path / "d",
    )
    assert "gains 0.5833" in one.out
    assert sorted(path.name for path in (tmp_path / "d").iterdir()) == ["curves.csv", "curves.png"]
    ring = command(
        "deviate", "quadratic", "--sensor", 0, "--sensor", 1, "--policy", "free_rider", "--json"
    )
    assert [row["gain"] for row in ring.json["members"]] == pytest.approx([13, -3])


def test_the_papers_figures_bear_out_its_claims(tmp_path):
    assert command("paper", "--out", tmp_path / "paper").code == 0
    assert len(list((tmp_path / "paper").glob("*.png"))) == 4
    assert len(pd.read_csv(tmp_path / "paper" / "population.csv")) == 100
    for name, order in (
        ("samples", [2, 4, 100]),
        ("crowd_size", [100, 500, 1000]),
        ("m2_against_m1", ["m2", "m1"]),
    ):
        table = pd.read_csv(tmp_path / "paper" / f"{name}.csv")
        assert table["optimal"].all()
        wide = table.pivot(index="target_mse", columns=table.columns[0], values="total_payment")
        steps = wide[order].diff(axis=1).iloc[:, 1:]
        assert (steps <= 1e-9).all(axis=None)
        assert (steps.sum() < 0).all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["absent.toml"], "absent.toml"),
        (["quadratc"], "Did you mean 'quadratic'"),
        ([CASES / "crowd.csv"], "not valid TOML"),
        (["quadratic", "--set", "mechanism.target_mse=0.01"], "best reachable MSE is 0.0769"),
        (["quadratic", "--set", "mechanism.target_mse=nan"], "finite"),
        (["quadratic", "--set", "oops"], "KEY=VALUE"),
        (["quadratic", "--rounds", 0], "rounds must be"),
        (["quadratic", "--workers", 0], "workers must be"),
        (["quadratic", "--set", "sensors.start.effort=9"], "cannot make the effort 9"),
        (["saturating", "--set", "mechanism.kind=m1"], "sensor 's0'"),
    ],
)
def test_bad_input_exits_with_2_and_writes_nothing(tmp_path, arguments, message):
    result = command("run", *arguments, "--json", "--out", tmp_path / "new" / "out")
    assert (result.code, result.out) == (2, "")
    assert message in result.err
    assert not list(tmp_path.iterdir())


def test_help_and_design_do_not_import_mesa():
    code = (
        "import sys, atexit; from sensing_game.cli import main; "
        "atexit.register(lambda: print('mesa' in sys.modules)); main(['design', 'paper'])"
    )
    result = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert result.stdout.splitlines()[-1] == "False"


@pytest.mark.slow
@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
@pytest.mark.parametrize("line", ["design quadratic", "design quadratic --json", "--help"])
def test_a_full_standard_output_is_one_line_of_error(line):
    with Path("/dev/full").open("w") as full:
        program = [sys.executable, "-m", "sensing_game", *line.split()]
        ended = subprocess.run(program, stdout=full, stderr=subprocess.PIPE, text=True)
    assert ended.returncode == 2
    assert ended.stderr == "error: Cannot write to standard output: No space left on device.\n"


@pytest.mark.slow
def test_a_worker_that_dies_in_a_stress_test_is_one_line_of_error(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    code = "import os\nfrom sensing_game import Policy\nclass Dies(Policy):\n"
    code += f"  def choose(self, view):\n    os.getpid() == {os.getpid()} or os._exit(1)\n"
    (tmp_path / "dying_attack.py").write_text(code)
    line = "stress quadratic --attack dying_attack:Dies --share 0.5 --defence none --rounds 30"
    result = command(*line.split(), "--workers", 2, "--out", "out")
    assert result.code == 2
    assert "error: The worker process died" in result.err
    assert not list(tmp_path.glob(".partial*"))


@pytest.mark.parametrize("name", ["design", "check", "sweep", "calibrate", "report"])
def test_a_missing_argument_is_named(name):
    result = command(name)
    assert result.code == 2
    assert "Missing argument" in result.err
