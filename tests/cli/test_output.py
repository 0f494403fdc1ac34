"""What commands and results print: the answer first, in 100 columns, and a next step that works."""

import re
import shlex

import pandas as pd
import pytest
from support import CASES, QUADRATIC, ROOT, case, command, game, too_wide

from sensing_game import Run, Scenario, analysis, simulate
from sensing_game.analysis.savings import best_saving
from sensing_game.scenarios import shipped
from sensing_game.simulator.account import Table
from sensing_game.simulator.grouping import shared_rows

FEW = "--rounds 30 --replications 2 --workers 1"
QUICK = [
    "design",
    "run --rounds 40",
    "check --rounds 100",
    "deviate --rounds 30",
    "deviate --policy copier --rounds 30",
    f"stress --attack copier --share 0.5 --defence none --defence honest {FEW}",
]
SLOW = [
    f"stress --attack free_rider --attack fabricator --share 0.3 {FEW}",
    f"harden --attack copier {FEW}",
    f"compare --rule quadratic --rule flat {FEW}",
]


def answer_of(printed):
    return " ".join(printed.partition("\n\n")[0].split())


def next_command(printed):
    _, program, rest = printed.rpartition(":\n  sensing-game ")
    assert program
    return shlex.split(rest.replace("\\\n", " "))


def assert_plain(result):
    assert result.code == 0, result.err
    assert not too_wide(result.out + result.wrapped_err)
    assert len(result.out.partition("\n\n")[0].splitlines()) <= 3
    assert not re.search(r"\bnan\b|\{'|gains? -\d", result.out)
    assert next_command(result.out)


@pytest.mark.parametrize("name", shipped())
@pytest.mark.parametrize("line", [*QUICK, *(pytest.param(s, marks=pytest.mark.slow) for s in SLOW)])
def test_a_command_answers_in_three_lines_and_fits_the_page(name, line):
    assert_plain(command(*line.split(), name))


@pytest.mark.slow
def test_a_sweep_with_long_values_fits_the_page_and_leads_to_its_worst_run():
    policies = 'sensors.policy=truthful,{kind="fixed", effort=0.1, estimate_scale=1.0}'
    flags = ["--vary", policies, "--vary", "mechanism.reference=peer,random_peer", *FEW.split()]
    result = command("sweep", "platform", "--set", "world.prior_variance=5", *flags)
    assert_plain(result)
    words = next_command(result.out)
    assert words[:4] == ["run", "platform", "--set", "world.prior_variance=5"]
    assert "effort=0.1" in words[5]
    assert command(*words).code == 0


def test_help_lists_errors_and_warnings_fit_the_page(monkeypatch):
    monkeypatch.setenv("COLUMNS", "200")
    overview = command("--help").out
    assert "..." not in overview.partition("Commands:")[2]
    names = re.findall(r"^  (\w+)  ", overview.partition("Commands:")[2], re.MULTILINE)
    for name in names:
        assert not too_wide(command(name, "--help").out), name
    assert_plain(command("list"))
    warning = command("design", "platform", "--set", "mechanism.price=0.01").wrapped_err
    assert warning
    assert not too_wide(warning)
    for line in (
        "design quadratic --set mechanism.target_mse=0.0001",
        f"design quadratic --set mechanism.{'x' * 150}=1",
        f"design quadratic --seed {'x' * 150}",
        "stress quadratic --defence nothing",
        "run --workres 2 --set",
        "runn",
    ):
        with monkeypatch.context() as in_a_terminal:
            in_a_terminal.setenv("FORCE_COLOR", "1")
            complaint = re.sub(r"\x1b\[[\d;]*m", "", command(*line.split()).wrapped_err)
        assert complaint, line
        assert not too_wide(complaint), line


def test_an_error_is_one_line_in_a_pipe():
    error = command("design", "quadratic", "--set", "mechanism.target_mse=0.0001").wrapped_err
    assert len(error) > 100
    assert error.count("\n") == 1


@pytest.mark.parametrize("line", ["design", "run --rounds 5", "check"])
def test_the_next_command_works_on_the_same_game(line):
    changes = ["mechanism.target_mse=0.25", "sensors.policy={kind='fixed', effort=0.5}"]
    flags = [word for change in changes for word in ("--set", change)]
    words = next_command(command(*line.split(), "quadratic", *flags, "--seed", 7).out)
    assert words[1:8] == ["quadratic", *flags, "--seed", "7"]
    assert command(*words).code == 0


def test_design_names_whom_each_is_paid_against():
    printed = command("design", "saturating").out
    assert re.findall(r"^(s\d) +(s\d) ", printed, re.MULTILINE) == [("s0", "s3"), ("s3", "s0")]
    platform = command("design", "platform").said
    assert "all the other recruits' measurements" in platform
    assert "student0 to student99 (100)" in platform
    assert not re.search(r"\de-\d", platform)
    proof = command("design", "honest", "--set", "mechanism.payment=coalition_proof")
    assert "the honest sensor's measurement. A further term" in proof.said


def test_design_warns_in_its_answer_if_the_promise_is_not_to_be_counted_on():
    own = command("design", CASES / "own_rule.toml").out
    assert "not a best reply for any recruit" in answer_of(own)
    hasty = command("design", "quadratic", "--set", "mechanism.pay_period=10").out
    assert "may gain by easing off" in answer_of(hasty)


@pytest.mark.parametrize(
    ("name", "change", "advised"),
    [
        ("demo", "mechanism.nonnegative=true", "mechanism.reference=pooled"),
        ("startup", "mechanism.kind=m2", "mechanism.kind=envelope"),
    ],
)
def test_the_advised_setting_gives_the_bill_that_was_said(name, change, advised):
    said = command("design", name, "--set", change).said
    advice = re.search(r"With --set (\S+) .* the bill from (\S+) to (\S+) a round", said)
    assert advice[1] == advised
    before = command("design", name, "--set", change, "--json").json
    after = command("design", name, "--set", change, "--set", advised, "--json").json
    bills = [before["total_payment"], after["total_payment"]]
    assert [float(advice[2]), float(advice[3])] == pytest.approx(bills, rel=0.005)
    assert after["mse"] <= after["target_mse"] * (1 + 1e-9)


def test_no_setting_is_advised_that_gives_up_a_defence():
    assert best_saving(Scenario.from_file("honest")) is None


def test_a_run_in_which_nobody_cheats_does_not_say_that_cheating_fails():
    printed = command("run", CASES / "own_rule.toml", "--rounds", 100).out
    assert "nobody tried to cheat" in answer_of(printed)
    assert next_command(printed)[0] == "check"


def test_a_run_with_much_to_say_keeps_its_assumptions_in_a_short_answer():
    attackers = 'attackers=[{sensors=[0,1,2],policy="free_rider"}]'
    changes = ["world.persistence=0.9", "mechanism.monitoring=0.01", attackers]
    result = command("run", "demo", "--rounds", 200, *(f"--set={change}" for change in changes))
    assert_plain(result)
    assert "assuming that sensors weigh one round at a time" in answer_of(result.out)
    assert "first recruits left" in result.said


def test_a_search_for_damage_opens_with_the_damage():
    found = analysis.find_attack(case("honest"), [0, 1], "damage", rounds=30)
    assert str(found).startswith(f"The most harmful attack found makes the MSE {found.mse:.4g}")


def test_check_says_when_play_does_not_start_as_asked():
    printed = command("check", "demo").out
    assert "which are not the asked ones" in answer_of(printed)
    assert answer_of(command(*next_command(printed)).out).startswith(
        "The starting strategies are a weak equilibrium"
    )


def test_every_result_fits_the_page_and_is_a_table_in_a_notebook():
    names = ["<b>bold</b>", "名前" * 40, "x" * 150, "plain"]
    scenario = game([QUADRATIC | {"name": name} for name in names], 0.2)
    few = {"rounds": 30, "replications": 2, "workers": 1}
    with_names = [
        scenario.design(),
        simulate(scenario, rounds=30),
        analysis.deviate(scenario, 0, rounds=30),
        analysis.deviate_together(scenario, [0, 1, 2], rounds=30),
        analysis.find_attack(scenario, [0, 1, 2], rounds=30),
        analysis.check(scenario),
        analysis.stress(
            scenario, attacks={names[0]: "copier"}, shares=[0.5], defences=["none"], **few
        ),
    ]
    for result in with_names:
        assert not too_wide(str(result))
        assert "<table" in result._repr_html_()
        assert "<b>" not in result._repr_html_()
        assert "&lt;b&gt;" in result._repr_html_()


def test_every_part_of_a_wide_table_says_what_its_rows_are():
    figures = {f"defence{place:02}": [place] for place in range(20)}
    text = Table(pd.DataFrame({"attack": ["liar"], "share": [0.3], **figures}), labels=2).text()
    rows = [line.split() for line in text.splitlines() if line.startswith("liar")]
    assert len(rows) > 1
    assert all(row[:2] == ["liar", "0.3"] for row in rows)
    assert [int(cell) for row in rows for cell in row[2:]] == list(range(20))
    assert not too_wide(text)


def test_a_shared_row_names_a_range_only_if_all_in_it_belong():
    pay = [1, 1, 1 + 1e-9, 2, 3, 2, 2, 3, 4]
    rows = shared_rows(pd.DataFrame({"sensor": list("abcdefghi"), "pay": pay}))
    assert rows["sensor"].tolist() == ["a to c (3)", "d and 2 others", "e and h", "i"]
    assert rows["pay"].tolist() == [1, 2, 3, 4]


def test_a_runs_frames_join_on_sensor_even_if_an_earlier_release_stored_it():
    stored = Run.load(ROOT / "tests" / "released" / "format_1" / "run")
    for run in simulate(case("quadratic"), rounds=3), stored:
        for frame in run.contracts, run.totals:
            assert frame["sensor"].tolist() == frame["name"].tolist()
            assert len(run.sensors.merge(frame, on="sensor")) == len(run.sensors)
