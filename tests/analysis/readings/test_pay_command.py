"""`pay` at the shell, with the files and the slips of someone who has people to pay."""

import csv
import shlex
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import command

from sensing_game import Scenario, simulate
from sensing_game.analysis import calibrate, pay
from sensing_game.mechanism import InputError
from sensing_game.simulator.tables import read_table

pytestmark = pytest.mark.filterwarnings("always::sensing_game.mechanism.GameWarning")

PEOPLE = ["ann", "bo", "cy", "di"]
SCENARIO = """
world = { prior_variance = 1 }
mechanism = { target_mse = 0.2, reference = "pooled", margin = 20, pay_period = 10 }

[[sensors]]
roster = "roster.csv"
cost = "quadratic"
scale = 1
max_effort = 3
policy = "truthful"
"""
POSTED = ("--set", "mechanism.kind=posted_price", "--set", "mechanism.price=2")
POSTED += ("--set", "mechanism.margin=0")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("game.toml").write_text(SCENARIO)
    hire(PEOPLE)


def hire(people):
    pd.DataFrame({"name": people}).to_csv("roster.csv", index=False)


def answers(tasks=25, people=PEOPLE, share=1.0):
    """More tasks begin with the same rows. Each person is asked for a precision of 1."""
    draws = np.random.default_rng(0).standard_normal((tasks, len(people) + 1))
    table = pd.DataFrame(
        {
            "task": np.repeat(np.arange(1, tasks + 1), len(people)),
            "person": people * tasks,
            "value": (draws[:, :1] + draws[:, 1:]).ravel().round(3),
        }
    )
    return table[np.random.default_rng(1).random(len(table)) < share]


def paying(table, *options, out="paid"):
    table.to_csv("reports.csv", index=False)
    return command("pay", "game.toml", "reports.csv", *options, "--out", out)


def files(folder="paid"):
    found = filter(Path.is_file, Path(folder).rglob("*"))
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in found}


def bonuses(folder="paid"):
    return {name: text for name, text in files(folder).items() if name.startswith("bonuses/")}


def sum_of(lists):
    rows = (row for text in lists.values() for row in csv.reader(text.decode().splitlines()))
    return sum(Decimal(amount) for _, amount in rows)


def next_command(result):
    line = result.out.rpartition("sensing-game ")[2].replace("\\\n", "")
    return command(*shlex.split(line))


# The bonus files.


def test_the_printed_total_is_the_sum_of_the_files_and_stands_beside_the_plan():
    table = answers(share=0.7)
    result = paying(table)
    assert sorted(bonuses()) == ["bonuses/1.csv", "bonuses/2.csv"]
    for text in bonuses().values():
        assert pd.Series(text.decode().splitlines()).str.fullmatch(r"[a-z]+,\d+\.\d\d").all()
    each = Scenario.from_file("game.toml").design().contracts["expected_pay"][0]
    plan = each * (table["task"] <= 20).sum()
    assert result.said.startswith(
        f"Pay {sum_of(bonuses()):,} to 4 people for periods 1 to 2, where the design plans "
        f"{plan:,.2f}."
    )
    assert max(map(len, (result.out + result.wrapped_err).splitlines())) <= 100

    data = paying(table, "--json", out="other").json
    assert Decimal(str(data["bill"])) == sum_of(bonuses())
    assert data["new_periods"] == [1, 2]
    payslips = pd.read_csv("paid/payslips.csv")
    assert payslips["paid"][payslips["settled"]].sum() == pytest.approx(data["bill"])
    assert len(pd.read_csv("paid/estimates.csv").dropna(subset="standard_error")) == data["tasks"]


def test_someone_in_debt_has_no_line_and_is_not_fined():
    table = answers(10)
    table.loc[table["person"] == "bo", "value"] += 8
    paying(table, "--set", "mechanism.margin=80")
    assert [line[:2] for line in bonuses()["bonuses/1.csv"].split()] == [b"an", b"cy", b"di"]
    (slip,) = pd.read_csv("paid/payslips.csv").query("sensor == 'bo'").itertuples()
    assert slip.earned < slip.paid == 0


def test_a_saved_run_gives_its_payslips_to_the_cent():
    run = simulate(Scenario.from_file("game.toml"), rounds=35)
    names = {"round": "task", "reported_measurement": "value"}
    paying(run.sensors.rename(columns=names)[["task", "sensor", "value"]], "--final")
    for period, own in run.payslips.groupby("period"):
        lines = [f"{slip.sensor},{slip.paid:.2f}\n" for slip in own.itertuples() if slip.paid]
        assert bonuses()[f"bonuses/{period}.csv"].decode() == "".join(lines)


def test_a_scenario_that_can_fine_gets_no_bonus_file_and_advice_that_works():
    Path("game.toml").write_text(SCENARIO.replace(", pay_period = 10", ""))
    result = paying(answers(120), "--final")
    assert result.said.startswith("Nothing can be paid")
    assert "pay_period" in result.err
    assert not bonuses()
    assert next_command(result).code == 0
    assert len(bonuses()) == 2


@pytest.mark.parametrize("name", ["=1+1", "@ann", "+4470", "Lee, Ann", 'Ann "A"', "a;=b", "[b]x"])
def test_an_awkward_id_stays_one_cell_of_text(name):
    people = [name, *PEOPLE[1:]]
    hire(people)
    result = paying(answers(people=people))
    assert name in result.out
    assert ("by hand" in result.err) == (name != "[b]x")
    assert result.said.startswith(f"Pay {sum_of(bonuses()):,} to 4 people")
    for path in Path("paid").rglob("*.csv"):
        rows = csv.reader(path.read_text().splitlines())
        assert not [cell for row in rows for cell in row if cell.startswith(("=", "@", "+"))]
    Path("back.csv").write_bytes(b"id,amount\n" + bonuses()["bonuses/1.csv"])
    assert read_table("back.csv", ("id", "amount")).text("id").tolist() == people


def test_an_id_with_a_line_break_writes_nothing():
    group = {"cost": "quadratic", "scale": 1.0, "max_effort": 3.0}
    sensors = [group | {"name": name} for name in ["ann\nbo", "cy", "di", "ed"]]
    keys = Scenario.from_file("game.toml").to_dict() | {"sensors": sensors}
    payout = pay(Scenario(**keys), answers(people=["ann bo", "cy", "di", "ed"]))
    with pytest.raises(InputError, match="line break"):
        payout.save("paid")
    assert not Path("paid").exists()


# Order, and files that grow.

GAMES = {
    "plain": [],
    "random_peer": ["--set", "mechanism.reference=random_peer"],
    "drift_and_monitoring": ["--set", "world.persistence=0.5", "--set", "mechanism.monitoring=0.1"],
}


@pytest.mark.parametrize("game", GAMES)
def test_the_order_of_the_rows_changes_nothing(game):
    table = answers(share=0.7)
    paying(table, *GAMES[game])
    paying(table.sample(frac=1, random_state=0), *GAMES[game], out="shuffled")
    for name in "payslips.csv", "estimates.csv", "bonuses/1.csv", "bonuses/2.csv":
        assert files("shuffled")[name] == files()[name]


@pytest.mark.parametrize("game", GAMES)
def test_a_longer_file_keeps_the_complete_periods_and_asks_only_for_the_new(game):
    paying(answers(25, share=0.7), *GAMES[game])
    before = bonuses()
    Path("paid/bonuses/receipt.txt").write_text("")
    result = paying(answers(45, share=0.7), *GAMES[game])
    assert before.items() <= bonuses().items()
    assert Path("paid/bonuses/receipt.txt").exists()
    new = sum_of(bonuses()) - sum_of(before)
    assert result.said.startswith(f"Pay {new:,} to 4 people for periods 3 to 4")
    assert f"{sum_of(before):,} for periods 1 to 2 was listed before" in result.said
    assert paying(answers(45, share=0.7), *GAMES[game]).said.startswith("Nothing new is due")


def test_other_forms_of_the_table_pay_the_same():
    table = answers(share=0.7)
    paying(table)
    wide = table.pivot(index="task", columns="person", values="value")
    days = pd.Timestamp("2025-01-20") + pd.to_timedelta(table["task"], "D")
    export = table.rename(columns={"person": "WorkerId", "value": "Answer.weight"})
    export = pd.concat([export.assign(Status="Approved"), export[:9].assign(Status="Rejected")])
    forms = {
        "wide": (wide.reset_index(), []),
        "survey": (wide.T.add_prefix("Q").reset_index(), ["--sensor", "person"]),
        "floats": (table.astype({"task": float}), []),
        "named": (table.assign(task="img" + table["task"].astype(str) + ".jpg"), []),
        "dated": (table.assign(task=days.dt.strftime("%d %b %Y")), []),
        "export": (export, ["--where", "Status=Approved"]),
    }
    for name, (form, options) in forms.items():
        result = paying(form, *options, out=name)
        assert bonuses(name) == bonuses(), (name, result.err)


def test_tasks_with_no_order_are_refused_until_one_is_given():
    table = answers()
    paying(table)
    hashes = {task: f"{task * 2654435761 % 2**32:x}" for task in range(26)}
    posted = pd.Timestamp("2025-01-01") + pd.to_timedelta(table["task"], "h")
    unordered = table.assign(task=table["task"].map(hashes), posted=posted)
    refusal = paying(unordered, out="other")
    assert refusal.code == 2
    assert "--order posted" in refusal.err
    paying(unordered.sample(frac=1, random_state=0), "--order", "posted", out="other")
    assert bonuses("other") == bonuses()
    wide = table.pivot(index="task", columns="person", values="value")
    assert "no column of tasks" in paying(wide, out="none").err


def test_an_unfinished_period_is_paid_only_with_final():
    result = paying(answers(25))
    assert "Period 3 may still get reports" in result.said
    assert "bonuses/3.csv" not in bonuses()
    assert "for period 3," in next_command(result).said
    assert bonuses()["bonuses/3.csv"]
    closed = files()
    assert "closed early, with --final" in paying(answers(35)).err
    assert files() == closed


def test_a_period_waits_for_the_last_answers_to_its_last_task():
    assert paying(answers(10)[:-1]).said.startswith("Nothing is due yet")
    assert paying(answers(10)).said.startswith("Pay ")


@pytest.mark.parametrize("change", ["late", "corrected", "scenario", "only_new", "shorter"])
def test_an_earlier_result_that_would_change_is_named_and_kept(change):
    table = answers(45)
    paying(table.drop(index=50)[:100])
    before = files()
    late = table
    table = table.drop(index=50)
    reports, options, words = {
        "late": (late, [], "40 reports in place of 39"),
        "corrected": (table.assign(value=table["value"].mask(table.index == 60, 0)), [], "would"),
        "scenario": (table, ["--set", "mechanism.margin=21"], "period 1 (tasks 1 to 10)"),
        "only_new": (table[table["task"] > 20], [], "not only the new ones"),
        "shorter": (table[:60], [], "would be unfinished"),
    }[change]
    result = paying(reports, *options, "--overwrite")
    assert result.code == 2
    assert "period 2 (tasks 11 to 20)" in result.err
    assert ("period 1" in result.err) == (change in ("scenario", "only_new"))
    assert words in result.err
    assert files() == before


def test_bonus_files_whose_record_is_lost_are_never_replaced():
    paying(answers(25))
    Path("paid/pay.json").unlink()
    before = files()
    assert "no pay.json" in paying(answers(45), "--overwrite").err
    assert files() == before


# Slips in the reports.


def with_row(task, person, value, people=PEOPLE):
    """On line 102."""
    row = pd.DataFrame({"task": [task], "person": [person], "value": [value]})
    return pd.concat([answers(people=people), row])


def test_a_stranger_is_named_and_changes_nobodys_pay():
    paying(answers())
    result = paying(with_row(3, "zed", 0.5), out="other")
    assert "'zed' (reports.csv, line 102" in result.err
    assert "1 report went unpaid" in result.said
    assert b"zed,stranger" in files("other")["events.csv"]
    assert bonuses("other") == bonuses()


def test_two_answers_to_a_task_are_refused_and_the_same_one_twice_is_paid_once():
    result = paying(with_row(1, "bo", 0.5))
    assert result.code == 2
    assert "line 102" in result.err
    assert "line 3" in result.err
    assert not Path("paid").exists()
    assert "line 102" in paying(with_row(1, "bo", answers()["value"][1])).err
    paying(answers(), out="other")
    assert bonuses("other") == bonuses()


@pytest.mark.parametrize("value", ["about 3", "3kg", "inf", "1e999", "=1+1", "", "NA", "nan", "-"])
def test_a_value_that_is_no_number_is_named_and_not_paid(value):
    table = answers().astype({"value": object})
    table.loc[5, "value"] = value
    result = paying(table)
    assert "line 7" in result.err
    if value in ("", "NA", "nan", "-"):
        assert "1 report went unpaid" in result.said
        paying(table.drop(index=5), out="other")
        assert bonuses("other") == bonuses()
    else:
        assert result.code == 2
        assert not Path("paid").exists()


@pytest.mark.parametrize("people", [PEOPLE, PEOPLE[:2]])
def test_a_slip_of_the_finger_is_traced_to_its_line(people):
    table = answers(people=people)
    table.loc[5, "value"] = -999
    result = paying(table)
    assert "'bo' (reports.csv, line 7, -999; its task earned -" in result.err
    assert "1 value seems far out" in result.said
    assert "far out" not in paying(table, "--missing", "-999", out="other").said


@pytest.mark.parametrize(
    "people", [["007", "7", "1e3", "NA"], ["1.1", "1.10", "1.2", "-5"], ["ann", "bo", "8", "9"]]
)
def test_ids_stay_text(people):
    hire(people)
    result = paying(answers(people=people))
    assert not result.err
    assert [line.split(",")[0] for line in bonuses()["bonuses/1.csv"].decode().split()] == people


@pytest.mark.parametrize(
    ("typed", "meant"), [("7", "007"), ("ANN", "ann"), ("ａｎｎ", "ann"), ("a.n-n", "ann")]
)
def test_a_likely_misspelling_is_pointed_out_before_anyone_is_left_short(typed, meant):
    people = ["ann", "007", "cy", "di"]
    hire(people)
    result = paying(with_row(26, typed, 0.5, people))
    assert result.code == 2
    assert f"line 102: {typed!r} is not in the roster, but is likely the same" in result.err
    assert repr(meant) in result.err


def test_look_alike_names_are_pointed_out_by_calibrate_and_in_a_roster():
    people = ["ann", "Ann.", "007", "7"]
    table = answers(60, people)
    assert "'Ann.' and 'ann'. They" in calibrate(table).warnings["similar_names"]
    hire(people)
    assert "'Ann.' and 'ann'. They" in paying(table).err


def test_people_without_a_contract_are_named_with_advice_that_works():
    fewer = ["--set", "sensors.cost=linear"]
    result = paying(answers(), *fewer)
    assert "no contract" in result.err
    advice = shlex.split(result.err.partition("at full effort, with ")[2])[:2]
    data = paying(answers(), *fewer, advice[0], advice[1].rstrip("."), "--json", out="all").json
    assert data["unpaid_reports"] == 0


# Offers.


def offering(lines, *options):
    Path("offers.csv").write_text("\n".join(["person,offer", *lines]))
    return paying(answers(), "--offers", "offers.csv", *options)


def test_each_is_paid_the_price_of_their_offer():
    offers = {"di": 0.5, "ann": 2.0, "bo": 1.0}
    lines = [f"{name},{offer}" for name, offer in offers.items()]
    data = offering(lines, *POSTED, "--json").json
    planned = {row["sensor"]: row["planned"] / 25 for row in data["people"]}
    assert planned == pytest.approx({"ann": 4, "bo": 2, "cy": 0, "di": 1})
    assert "'cy'" in data["warnings"]["no_contract"]
    changes = {"mechanism.kind": "posted_price", "mechanism.price": 2, "mechanism.margin": 0}
    assert pay(Scenario.from_file("game.toml", changes), answers(), offers).bill == data["bill"]


@pytest.mark.parametrize("line", ["zed,1", "Ann,1", "ann,2", "cy,-1", "cy,4", "cy,", "cy,lots"])
def test_a_faulty_offer_is_refused_by_its_line(line):
    result = offering(["ann,1", "bo,1", line], *POSTED)
    assert result.code == 2
    assert "offers.csv, line 4" in result.err


def test_a_first_offer_that_is_no_number_is_not_taken_for_a_row_of_units():
    result = offering(["ann,about 1", "bo,1", "cy,1"], *POSTED)
    assert result.code == 2
    assert "offers.csv, line 2" in result.err


def test_offers_need_a_posted_price_and_someone_to_check_against():
    assert "posted_price" in offering(["ann,1", "bo,1"]).err
    for lines in ["ann,1"], ["ann,0", "bo,0"]:
        result = offering(lines, *POSTED)
        assert result.code == 2
        assert "offers.csv" in result.err
