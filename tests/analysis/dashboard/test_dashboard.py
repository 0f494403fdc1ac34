"""The dashboard: its controls and live game without a browser, then the whole of it in one."""

import os
import re
import shutil
import signal
import socket
import subprocess
import sys
from contextlib import closing, contextmanager
from http.client import HTTPConnection
from importlib import metadata

import numpy as np
import pandas as pd
import psutil
import pytest
from figure_faults import figure_faults, motley_crowd
from layout_faults import layout_faults
from matplotlib.figure import Figure
from support import QUADRATIC, case, command, game

from sensing_game.agents import Policy
from sensing_game.analysis import convergence, plot_efforts, plot_mse, plot_nash_conv, plot_run
from sensing_game.analysis.dashboard.controls import OWN, Controls
from sensing_game.analysis.dashboard.game import LiveGame, Pace
from sensing_game.analysis.dashboard.history import MOST_KEPT
from sensing_game.analysis.dashboard.pictures import Pictures
from sensing_game.analysis.dashboard.readouts import (
    cautions,
    describe_cheats,
    describe_money,
    describe_play,
    sensor_facts,
    shown,
    tiles,
    utility_curve,
)
from sensing_game.mechanism import InputError, PaymentRule, QuadraticPay
from sensing_game.mechanism.strategy import Strategy
from sensing_game.scenarios import shipped
from sensing_game.simulator import Scenario, SensingGame, simulate

DEMO = Scenario.from_file(shipped()["demo"])


def changed(scenario, **texts):
    controls = Controls(scenario)
    return controls.scenario(controls.initial._replace(**texts))


def played(scenario, rounds):
    live = LiveGame(lambda: scenario)
    for _ in range(rounds):
        live.step()
    return live


@pytest.mark.parametrize("name", ["demo", "paper", "honest", "platform", "crowd", "deviants"])
def test_every_menu_choice_plays(name):
    scenario = Scenario.from_file(shipped()[name]) if name in shipped() else case(name)
    controls = Controls(scenario)
    assert controls.scenario(controls.initial) is scenario
    for menu in controls.menus:
        assert getattr(controls.initial, menu) in controls.options(menu)
        for choice in controls.options(menu):
            if (name, choice) == ("platform", "nonnegative"):
                with pytest.raises(InputError, match="set pay_period instead"):
                    changed(scenario, payment=choice)
                continue
            live = played(changed(scenario, **{menu: choice}), 2)
            utility_curve(live, live.first_recruits[0])
            assert (live.round, live.failure) == (2, ""), choice
            assert tiles(live, live.history.course())[0].value == "2"


def test_controls_start_at_what_the_scenario_says():
    ring = {"policy": {"kind": "colluder", "scale": 0}, "share": 0.25, "placement": "scattered"}
    scenario = DEMO.override({"attackers": [ring]})
    assert Controls(scenario).initial == (
        *("20", "0.02", "best_response, inertia 0.98", "random", "peer"),
        *("colluder, scale 0", "25", "1"),
        *("quadratic", "contracted", "off", "0"),
    )
    assert vars(changed(scenario, share="50%").attackers[0]).items() > {
        ("share", 0.5),
        ("placement", "scattered"),
    }
    assert changed(scenario, share="50").attackers[0].policy == ring["policy"]
    assert changed(scenario, adversary="none").attackers == ()


def test_groups_keep_their_proportions_and_a_roster_its_size():
    roster = pd.DataFrame([QUADRATIC | {"policy": "shirker"}] * 3)
    mixed = game([QUADRATIC | {"count": 31}, roster, QUADRATIC | {"count": 11}], 0.2)
    for size, counts in ("405", [301, 101]), ("5", [1, 1]):
        assert [group.count for group in changed(mixed, size=size).sensors[::2]] == counts
    assert not Controls(game([roster], 0.5)).resizable
    assert Controls(mixed).initial.rule == OWN
    assert played(changed(mixed, rule="gradient"), 0).ledger.policy_names == ["gradient"]


@pytest.mark.parametrize(
    ("texts", "message"),
    [
        ({"seed": ""}, "seed must be a whole number"),
        ({"seed": "-1"}, "seed must be a whole number"),
        ({"seed": "9" * 5000}, "seed must be a whole number"),
        ({"size": "1"}, "from 2 to 100,000"),
        ({"size": "1e9"}, "from 2 to 100,000"),
        ({"target": "nan"}, "above 0"),
        ({"target": "0"}, "target_mse"),
        ({"target": "1e-9"}, "target"),
        ({"adversary": "liar", "share": "120"}, "from 0 to 100"),
        ({"reserve": "-5"}, "reserve must be a percentage"),
        ({"payment": "nonnegative", "reference": "random_peer"}, "cannot go with"),
    ],
)
def test_bad_settings_are_refused(texts, message):
    with pytest.raises(InputError, match=message):
        played(changed(DEMO, **texts), 0)


def test_a_long_game_stays_small_and_agrees_with_simulate():
    live, run = played(DEMO, 3001), simulate(DEMO, rounds=3001)
    course = live.history.course()
    assert len(course.rounds) <= MOST_KEPT
    assert not live.datacollector.model_vars["round"]
    np.testing.assert_array_equal(course.nash_conv, run.rounds["nash_conv"][course.rounds - 1])
    for late, mean, column in zip(
        (course.mse, course.pay), course.means, ("squared_error", "total_payment"), strict=True
    ):
        values = run.rounds[column][late.first[-1] - 1 :]
        assert len(values) == pytest.approx(1500, abs=10)
        assert (late.mean[-1], late.error[-1]) == pytest.approx((values.mean(), values.sem()))
        assert mean == pytest.approx(run.rounds[column].mean())


def test_a_large_crowd_is_kept_as_quantiles():
    scenario = changed(DEMO, size="10,000", rule="fictitious_play")
    live = played(scenario, 5)
    (band,) = live.history.course().shares.values()
    median = plot_efforts(simulate(scenario, rounds=5)).lines[0].get_ydata()
    assert band.shape == (5, 3)
    np.testing.assert_allclose(band[:, 1], median)


def test_the_utility_curve_peaks_at_the_contract_and_follows_a_deviation():
    live = played(case("quadratic"), 1)
    curve = utility_curve(live, 0)
    assert curve.efforts[curve.truthful.argmax()] == pytest.approx(1)
    # β = 8 and γ = 13 against a peer of variance 1.
    np.testing.assert_allclose(
        curve.truthful, 5 - 8 / (1 + curve.efforts) - curve.efforts**2, atol=1e-9
    )
    live.deviate(0, "liar")
    live.step()
    curve = utility_curve(live, 0)
    np.testing.assert_allclose(curve.truthful - curve.as_reported, 8)
    assert sensor_facts(live, 0)["Regret"] == "8"


def test_a_sensor_that_stops_deviating_takes_up_its_own_policy():
    live = played(case("quadratic", attackers=[{"policy": "shirker", "sensors": ["s1"]}]), 1)
    live.deviate(1, "free_rider")
    live.step()
    live.stop_deviating(1)
    live.step()
    (efforts,) = (s for label, s in live.history.course().shares.items() if "shirker" in label)
    assert efforts[:, 0] == pytest.approx([0.5, 0, 0.5])


def test_the_defence_controls_set_their_keys():
    texts = {"fusion": "robust", "monitoring": "0.1% false alarms", "reserve": "25%"}
    hard = changed(DEMO, payment="coalition_proof", reference="pooled", **texts)
    rules = hard.mechanism
    assert (rules.payment, rules.reference, rules.fusion) == ("coalition_proof", "honest", "robust")
    assert (rules.monitoring, rules.reserve) == (0.001, 0.25)
    rules = changed(hard, payment="nonnegative", reference="peer", monitoring="off").mechanism
    assert (rules.nonnegative, rules.reference, rules.monitoring) == (True, "peer", 0)
    assert not changed(changed(DEMO, payment="nonnegative"), payment="flat").mechanism.nonnegative


SHIFTED = {"kind": "fixed", "estimate_bias": 3, "measurement_bias": 3}


@pytest.mark.parametrize(
    ("changes", "kind", "words"),
    [
        ({"sensors.start": "random"}, "good", "at the designed equilibrium in round 2"),
        ({"sensors.policy": SHIFTED}, "bad", "the reports are not truthful"),
        ({"sensors.start": "idle"}, "bad", "the efforts are not the asked ones"),
        ({"sensors.quit_after": 5, "actual.cost_factor": 50}, "bad", "nobody is left"),
        ({"actual.noise_degrees": 3}, "open", "heavy-tailed"),
        ({"attackers": [{"policy": "sybil", "share": 0.5}]}, "open", "no formula"),
    ],
)
def test_it_says_of_settling_what_convergence_says(changes, kind, words):
    scenario = case("quadratic").override(changes)
    text, found = describe_play(played(scenario, 100))
    assert (found, words in text) == (kind, True), text
    afterwards = convergence(simulate(scenario, rounds=100))
    undecided = f"It is undecided whether play has settled: {afterwards.reason}."
    assert text == (undecided if kind == "open" else f"So far, play {afterwards}.")


def test_it_says_what_cheats_earn_and_what_they_do_to_the_estimate():
    assert describe_cheats(played(DEMO, 1)) == ""
    scenario = case("quadratic", attackers=[{"policy": "colluder", "sensors": ["s0", "s1"]}])
    live = played(scenario, 5)
    assert describe_cheats(live) == "2 sensors are playing colluder."
    for _ in range(195):
        live.step()
    run = simulate(scenario, rounds=200)
    utility = run.sensors.query("sensor in ['s0', 's1']").groupby("round")["utility"].mean()
    ratio = run.rounds["squared_error"] / 0.2
    figures = re.findall(r"(\S+) ± (\S+)", describe_cheats(live))
    expected = [[each.mean(), each.sem()] for each in (utility, ratio)]
    np.testing.assert_allclose(np.array(figures, float), expected, rtol=0.05)

    live.deviate(3, "liar")
    for _ in range(30):
        live.step()
    assert describe_cheats(live).startswith(
        "3 sensors are playing colluder or liar. Since round 201, they have earned"
    )
    live.stop_deviating(3)
    assert describe_cheats(live) == "2 sensors are playing colluder."


@pytest.mark.parametrize("rounds", [1, 7, 41, 60, 61, 62, 75, 150])
def test_a_lie_that_ends_is_forgotten_in_the_same_round_live_and_afterwards(rounds):
    policy = {"kind": "sleeper", "before": SHIFTED, "after": "truthful", "at": 40}
    scenario = case("quadratic", sensors__policy=policy)
    found = played(scenario, rounds).convergence()
    assert str(found) == str(convergence(simulate(scenario, rounds=rounds)))
    assert found.designed == (40 if rounds >= 75 else None)


def test_rounds_that_are_linked_in_time_get_no_standard_error():
    live = played(case("quadratic", actual={"noise_persistence": 0.9}), 20)
    assert "±" not in tiles(live, live.history.course())[4].value
    assert "No formula" in utility_curve(live, 0)


class Gift(QuadraticPay):
    def pay(self, contract, reports, reference):
        return contract.gamma.copy()


def test_there_is_no_utility_curve_without_a_formula():
    gift = case("quadratic", mechanism__payment=Gift, sensors__policy="truthful")
    assert "No round" in utility_curve(played(gift, 0), 0)
    assert "No formula" in utility_curve(played(gift, 1), 0)
    live = played(case("quadratic"), 1)
    live.deviate(0, "pooler", 2)
    live.step()
    assert "in a ring" in utility_curve(live, 1)


class Bonus(PaymentRule):
    def __init__(self, amount=3.0):
        self.amount = amount

    def pay(self, contract, reports, reference):
        return self.amount * (np.abs(reports.estimate - reference) < 1)


def test_a_rule_of_ones_own_is_named_and_keeps_its_parameters():
    scenario = case("quadratic", sensors__policy="truthful")
    scenario = scenario.override({"mechanism.payment": {"kind": Bonus, "amount": 7}})
    assert Controls(scenario).options("payment")[0] == "Bonus(amount=7)"
    live = played(changed(scenario, seed="5", reference="pooled"), 3)
    assert set(live.ledger.payment) <= {0, 7}
    assert live.ledger.payment.any()
    assert played(changed(scenario, payment="output_agreement"), 2).failure == ""


def test_a_frame_is_as_many_rounds_as_the_pace_says(monkeypatch):
    monkeypatch.setattr("sensing_game.analysis.dashboard.game._LONGEST_FRAME", np.inf)
    live = LiveGame(lambda: DEMO, Pace(50))
    live.step()
    assert live.round == 50


def test_the_price_and_the_payslips_are_those_of_simulate():
    assert describe_money(played(DEMO, 1)) == ""
    scenario = Scenario.from_file(shipped()["platform"], {"mechanism.pay_period": 4})
    live = played(scenario, 10)
    run = simulate(scenario, rounds=10)
    payslips = run.payslips.query("period <= 2")
    empty = (payslips["paid"] == 0).sum()
    assert empty > 0
    assert describe_money(live).startswith(
        f"The price is {scenario.design().price:.4g} for a unit of precision. The next payday is "
        f"in round 12. So far, {empty} of 400 payslips"
    )
    own = run.payslips.query("sensor == 'student0'")
    facts = sensor_facts(live, 0)
    assert facts["Last payslip"] == shown(own["paid"].iloc[1])
    assert facts["Balance"] == shown(own["earned"].iloc[2])
    assert live.history.course().means[1] == pytest.approx(payslips["paid"].sum() / 8)


def test_the_live_plots_have_room_for_long_names_and_many_policies(monkeypatch):
    drawn = []
    monkeypatch.setattr("sensing_game.analysis.dashboard.pictures._png", drawn.append)
    live = played(motley_crowd(), 12)
    live.deviate(live.first_recruits[1], "liar")
    live.step()
    pictures = Pictures()
    pictures.course(live, live.history.course())
    pictures.money(live, live.history.course())
    pictures.utility(utility_curve(live, 1))
    live = played(changed(DEMO, target="0.0101"), 3)
    Pictures().course(live, live.history.course())  # NashConv starts at thousands of per cent
    assert [figure_faults(figure) for figure in drawn] == [[], [], [], []]


def test_the_curve_under_coalition_proof_pay_matches_what_a_sensor_earns():
    scenario = changed(case("quadratic"), payment="coalition_proof", rule="truthful")
    attackers = [{"policy": "shirker", "sensors": ["s0"]}, {"policy": "liar", "sensors": ["s1"]}]
    scenario = scenario.override({"attackers": attackers})
    curve = utility_curve(played(scenario, 1), 0)
    earned = simulate(scenario, rounds=4000).sensors.query("sensor == 's0'")["utility"]
    now = curve.as_reported[np.abs(curve.efforts - curve.effort).argmin()]
    assert now == pytest.approx(earned.mean(), abs=3.5 * earned.sem())


def test_a_ring_started_in_play_is_evicted_and_logged():
    live = played(changed(DEMO, start="contract", monitoring="1% false alarms"), 10)
    live.deviate(18, "sybil", 3)
    for _ in range(5):
        live.step()
    assert sorted(live.log.left) == [0, 18, 19]
    assert describe_cheats(live) == ""
    assert live.log.lines[0].startswith("Round 14: new contracts, in which 17 recruits")
    assert live.log.lines[1].startswith("Round 13: evicted s0, s18, s19 (sybil). Reason: ")
    assert tiles(live, live.history.course())[1][1:] == ("17", ("3 evicted", "0 quit"))
    assert utility_curve(live, 0) == "It was evicted in round 13."
    live.stop_deviating(19)
    assert (live.deviants, sensor_facts(live, 0)["Policy"]) == ({}, "best_response")


@pytest.mark.filterwarnings("error")
def test_play_that_diverges_is_drawn_and_explained():
    assert not cautions(played(changed(DEMO, payment="coalition_proof"), 40))
    live = played(changed(DEMO, payment="coalition_proof", rule="best_response"), 0)
    pictures = Pictures()
    for _ in range(3):
        for _ in range(4):
            live.step()
        assert pictures.course(live, live.history.course()).startswith(b"\x89PNG")
        assert pictures.utility(utility_curve(live, 0)).startswith(b"\x89PNG")
    assert "overshoot" in cautions(live)[0]


class Brittle(Policy):
    def choose(self, view):
        return Strategy(1 / (3 - view.round))


def test_a_failing_policy_becomes_a_message():
    live = played(case("quadratic", sensors__policy=Brittle), 5)
    assert live.round == 2
    assert "ZeroDivisionError" in live.failure
    assert Pictures().course(live, live.history.course()).startswith(b"\x89PNG")


def test_a_finished_run_plots_the_mean_of_its_later_half():
    run = simulate(DEMO, rounds=400, record_sensors="none")
    drawn = plot_mse(run).lines[0].get_ydata()[-1]
    assert drawn == pytest.approx(run.rounds["squared_error"][200:].mean())
    assert plot_run(run, Figure()).axes[0].texts[0].get_text() == "No sensors were recorded."


@pytest.mark.filterwarnings("error")
def test_runs_of_different_lengths_share_a_plot():
    ax = plot_nash_conv(simulate(DEMO, rounds=300), label="long")
    plot_nash_conv(simulate(DEMO, rounds=20), ax, label="short")
    assert (ax.get_xscale(), ax.get_xlim(), len(ax.lines)) == ("log", (1, 300), 3)


def test_without_the_extra_the_command_says_how_to_get_it(monkeypatch):
    def missing(package):
        raise metadata.PackageNotFoundError(package)

    monkeypatch.setattr(metadata, "version", missing)
    result = command("dashboard", "--no-browser")
    assert result.code == 2
    assert 'pip install ".[dashboard]"' in result.err


def test_the_command_refuses_a_port_in_use_and_a_game_that_cannot_start():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        result = command("dashboard", "--no-browser", "--port", port)
    assert (result.code, f"Port {port} is in use" in result.err) == (2, True)
    result = command("dashboard", "--no-browser", "--port", 0, "--set", "mechanism.target_mse=1e-9")
    assert (result.code, "target" in result.err) == (2, True)


NAME = r"<b id=x>**a**</b> $\nope$ {{ 1+1 }}"
SCENARIO = f"""
seed = 3
world.prior_variance = 1.0
mechanism.target_mse = 0.2

[[sensors]]
count = 3
cost = "quadratic"
scale = 1.0
max_effort = 3.0
policy = {{ kind = "best_response", inertia = 0.9 }}
start = "random"

[[sensors]]
name = '{NAME}'
cost = "quadratic"
scale = 2.0
max_effort = 3.0
"""
# The command, with every attempt to reach another machine stopped and reported.
OFFLINE = """
import sys
from sensing_game.cli import main

def guard(event, arguments):
    if event in ("socket.getaddrinfo", "socket.gethostbyname", "socket.connect"):
        host = arguments[1][0] if event == "socket.connect" else arguments[0]
        if host != "127.0.0.1":
            print("left loopback for", host, file=sys.stderr)
            raise OSError("offline")

sys.addaudithook(guard)
main()
"""
CHROMIUM_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]
WINDOWS = (1280, 720), (1920, 1080), (1366, 800)
PATIENCE = 90
"""Seconds. Only a failure waits this long."""


@pytest.fixture
def chromium():
    found = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
    if not found:
        stop = pytest.fail if os.environ.get("REQUIRE_BROWSER") else pytest.skip
        stop("there is no chromium on PATH to drive the dashboard")
    return found


@contextmanager
def serving(file):
    # Solara leaves out some of its calls home when it sees that pytest is running.
    environment = {k: v for k, v in os.environ.items() if k != "PYTEST_CURRENT_TEST"}
    arguments = [sys.executable, "-c", OFFLINE, "dashboard", file, "--port", "0", "--no-browser"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    with subprocess.Popen(arguments, env=environment, cwd=file.parent, **pipes) as server:
        try:
            line = server.stdout.readline()
            address = re.search(r"http://127\.0\.0\.1:\d+", line)
            assert address, line
            yield server, address[0]
        finally:
            server.kill()


@pytest.mark.slow
def test_only_the_dashboards_own_page_may_open_a_websocket(tmp_path):
    def status(origin):
        headers = {"Connection": "Upgrade", "Upgrade": "websocket", "Origin": origin}
        headers |= {"Sec-WebSocket-Version": "13", "Sec-WebSocket-Key": "A" * 22 + "=="}
        with closing(HTTPConnection(address.removeprefix("http://"), timeout=PATIENCE)) as link:
            link.request("GET", "/jupyter/api/kernels/1/channels?session_id=1", headers=headers)
            return link.getresponse().status

    (file := tmp_path / "crowd.toml").write_text(SCENARIO)
    with serving(file) as (_, address):
        foreign = ["http://other.example", "null", "http://127.0.0.1:1", f"{address}.example"]
        assert [status(origin) for origin in [address, *foreign]] == [101, 403, 403, 403, 403]


@pytest.mark.slow
def test_in_a_browser(chromium, tmp_path):
    from playwright.sync_api import expect, sync_playwright

    (file := tmp_path / "crowd.toml").write_text(SCENARIO)
    scenario, outside, errors = Scenario.from_file(file), [], []
    expect.set_options(timeout=1000 * PATIENCE)

    def block(route):
        outside.append(route.request.url)
        route.abort()

    def press(name):
        page.get_by_role("button", name=name, exact=True).click()

    def enter(control, text):
        page.locator(f".{control} input").fill(text)
        page.locator(f".{control} input").press("Enter")

    def choose(control, text):
        page.locator(f".{control}").click()
        page.locator(".v-list-item:visible").get_by_text(text, exact=True).click()

    def slide(label, key, value):
        slider = page.locator(".slider", has_text=label)
        slider.get_by_role("slider").press(key)
        expect(slider).to_contain_text(f"{label}: {value}")

    def expect_whole_layout():
        for width, height in WINDOWS:
            page.set_viewport_size({"width": width, "height": height})
            assert layout_faults(page) == [], (width, height)

    def fact(term):
        return page.locator(".fact", has=page.get_by_text(term, exact=True)).locator(".value")

    def expect_figures(rounds):
        """These rows of a run's `rounds` are what the page has played."""
        gap, nash_conv, mse, pay = (page.locator(".tile").nth(place) for place in range(2, 6))
        expect(round_).to_have_text(str(len(rounds)))
        expect(gap.locator(".value")).to_have_text(f"{rounds['effort_gap'].iloc[-1]:.1%}")
        share = rounds["nash_conv"].iloc[-1] / scenario.design().total_payment
        expect(nash_conv.locator(".value")).to_have_text(f"{shown(100 * share)}%")
        for tile, column in (mse, "squared_error"), (pay, "total_payment"):
            expect(tile).to_contain_text(f"{shown(rounds[column][len(rounds) // 2 :].mean())} ±")
            expect(tile).to_contain_text(f"all rounds {shown(rounds[column].mean())}")

    with serving(file) as (server, address), sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=CHROMIUM_FLAGS)
        page = browser.new_page(viewport={"width": 1440, "height": 900})
        page.set_default_timeout(1000 * PATIENCE)
        page.route(lambda url: not url.startswith(f"{address}/"), block)
        page.on("pageerror", lambda error: errors.append(error))
        page.on("response", lambda answer: answer.status < 400 or errors.append(answer.url))
        page.goto(address)
        round_ = page.locator(".tile .value").first
        expect(round_).to_have_text("0")
        listening = [c for c in psutil.Process(server.pid).net_connections() if not c.raddr]
        assert [c.laddr.ip for c in listening] == ["127.0.0.1"]

        for pace in 20, 10, 5, 2, 1:
            slide("Rounds a frame", "ArrowLeft", pace)
        press("Step")
        expect(round_).to_have_text("1")
        press("Reset")
        expect(round_).to_have_text("0")
        for pace in 2, 5:
            slide("Rounds a frame", "ArrowRight", pace)
        press("Step")
        expect_figures(simulate(scenario, rounds=5).rounds)
        expect(page.locator(".course img")).to_be_visible()
        expect_whole_layout()

        choose("reference", "pooled")
        expect(round_).to_have_text("0")
        scenario = scenario.override({"mechanism.reference": "pooled"})
        press("Step")
        expect_figures(first := simulate(scenario, rounds=5).rounds)

        enter("seed", "<i>junk")
        expect(page.locator(".refusal")).to_contain_text("whole number of 0 or more, not '<i>junk'")
        enter("seed", "3")
        expect(page.locator(".refusal")).to_be_hidden()
        press("Step")
        expect_figures(first)
        enter("target", "0.0001")
        expect(page.locator(".refusal")).to_contain_text("keeps the last settings")
        enter("target", "0.2")
        expect(round_).to_have_text("0")
        press("Step")
        expect(round_).to_have_text("5")
        press("Reset")
        expect(round_).to_have_text("0")
        press("Step")
        expect_figures(first)

        choose("picker", NAME)
        expect(fact("β")).to_have_text(shown(scenario.design().contracts["beta"][3]))
        expect(page.locator("#x")).to_have_count(0)
        press("Deviate")
        expect(fact("Policy")).to_have_text("free_rider")
        expect(page.locator(".cheats")).to_have_text("1 sensor is playing free_rider.")
        press("Step")
        twin = SensingGame(scenario)
        for number in range(10):
            if number == 5:
                twin.set_policy([NAME], "free_rider")
            twin.step()
        expect_figures(twin.datacollector.get_model_vars_dataframe())
        expect(fact("Effort")).to_have_text("0")

        enter("seed", "")
        expect(page.locator(".refusal")).to_contain_text("not blank")
        expect(fact("Policy")).to_have_text("free_rider")

        expect(page.locator(".state")).to_have_text("So far, play did not settle.")

        # The page must answer, and then stop, in the midst of play.
        press("▶")
        expect(round_).to_have_text(re.compile(r"^([3-9]\d|[\d,]{3,})$"))
        press("Stop deviating")
        expect(fact("Policy")).to_have_text("best_response")
        expect(fact("Effort")).not_to_have_text("0")

        # In a small window, and still in play: start a ring, and watch monitoring catch it.
        page.set_viewport_size({"width": 1024, "height": 768})
        seed = page.locator(".seed input")
        seed.fill("3")
        for _ in range(2):  # what is typed must outlast the frames that are drawn meanwhile
            expect(round_).not_to_have_text(round_.inner_text())
        expect(seed).to_have_value("3")
        seed.press("Enter")
        expect(page.locator(".refusal")).to_be_hidden()
        choose("start", "contract")
        choose("monitoring", "1% false alarms")
        expect(page.locator(".state")).to_contain_text("settled at the designed equilibrium")
        expect(page.locator(".events")).to_contain_text("Nobody has been evicted")
        sidebar, plots = (page.locator(part).bounding_box() for part in (".side", ".course img"))
        assert sidebar["x"] + sidebar["width"] <= plots["x"] < plots["x"] + plots["width"] <= 1024
        slide("Rounds a frame", "ArrowRight", 10)
        choose("deviation", "sybil")
        slide("Ring size", "ArrowLeft", 3)
        slide("Ring size", "ArrowLeft", 2)
        press("Start ring")
        expect(page.locator(".events")).to_contain_text(f"evicted s0, {NAME} (sybil)")
        expect(page.locator(".tile").nth(1)).to_contain_text("2 evicted")
        expect(page.locator(".state")).to_contain_text("2 of the 4 first recruits left")
        expect(page.locator("#x")).to_have_count(0)
        expect_whole_layout()
        assert (outside, errors) == ([], [])
        assert not psutil.Process(server.pid).children()
        server.send_signal(signal.SIGINT)
        assert server.communicate(timeout=PATIENCE)[0].strip() == "Stopped."
        assert server.returncode == 0


@pytest.mark.slow
def test_prices_and_payslips_in_a_browser(chromium, tmp_path):
    from playwright.sync_api import expect, sync_playwright

    file = tmp_path / "platform.toml"
    shutil.copy(shipped()["platform"], file)
    expect.set_options(timeout=1000 * PATIENCE)
    with serving(file) as (_, address), sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=CHROMIUM_FLAGS)
        page = browser.new_page(viewport={"width": 1366, "height": 800})
        page.set_default_timeout(1000 * PATIENCE)
        page.goto(address)
        price = Scenario.from_file(file).design().price
        expect(page.locator(".money")).to_contain_text(f"The price is {shown(price)}")
        page.get_by_role("button", name="▶").click()
        expect(page.locator(".money")).to_contain_text("payslips")
        page.get_by_role("button", name="❚❚").click()
        page.get_by_role("button", name="Plot money").click()
        expect(page.get_by_role("button", name="Plot play")).to_be_visible()
        expect(page.get_by_role("button", name="Deviate", exact=True)).to_be_in_viewport(ratio=1)
        assert layout_faults(page) == []
