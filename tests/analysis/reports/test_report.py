import re
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from support import QUADRATIC, case, command, game

from sensing_game import analysis
from sensing_game.analysis.reports.verdict import judge
from sensing_game.mechanism import InputError, QuadraticPay
from sensing_game.simulator import simulate

NAMES = ["<script>alert(1)</script>", "[/bold]", r"$\frac{$", "=1+1", "\x1b[31mred"]


def headlines(source, path):
    return re.findall("<strong>(.*?)</strong>", analysis.report(source, path).read_text())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scenario", "expected"),
    [
        (
            case("quadratic", sensors__start="random"),
            [
                "The promise was kept",
                "Play settled at the designed equilibrium in round 2",
                "Nobody gained",
            ],
        ),
        (
            case("idle"),
            [
                "The promise was broken: MSE and payment",
                "Play settled in round 1, but not",
                "4 sensors gained",
            ],
        ),
        (
            case(
                "quadratic",
                sensors__policy="truthful",
                attackers=[{"sensors": [1], "policy": "free_rider"}],
            ),
            ["The promise was broken: MSE", "Play did not settle", "Nobody gained"],
        ),
    ],
)
def test_the_report_leads_with_the_verdict(tmp_path, scenario, expected):
    found = headlines(simulate(scenario), tmp_path / "page.html")
    assert [line[: len(start)] for line, start in zip(found, expected, strict=True)] == expected
    assert not re.search(r"""(src|href)=(?!"data:)""", (tmp_path / "page.html").read_text())


def test_a_stress_report(tmp_path):
    options = {"attacks": ["liar"], "shares": [0.5], "defences": ["none"], "workers": 1}
    analysis.stress(case("quadratic"), **options).save(tmp_path)
    assert headlines(tmp_path, tmp_path / "page.html") == [
        "No defence tried holds against every attack, even at 2 of 4 recruits (50%)."
    ]
    with pytest.raises(InputError, match="already exists"):
        analysis.report(tmp_path, tmp_path / "page.html")


def title(source, path):
    return re.search("<h1>(.*?)</h1>", analysis.report(source, path).read_text())[1]


def test_a_table_shows_every_row_or_says_how_many_there_are(tmp_path):
    def page(count):
        run = simulate(game([QUADRATIC | {"count": count}], 1 / (count + 1)), rounds=2)
        return analysis.report(run, tmp_path / f"{count}.html").read_text()

    small = page(36)
    assert (small.count("<td>s35</td>"), "<details" in small, "max-height" in small) == (2, 0, 0)
    assert "Show all 61 rows" in page(61)
    assert "Show the first 1,000 of 1,200 rows" in page(1200)


def test_the_title_is_the_gravest_verdict(tmp_path):
    run = simulate(case("quadratic", actual={"noise_degrees": 30}), rounds=4000)
    assert title(run, tmp_path / "page.html").startswith("It is undecided whether play settled")


def test_a_plot_does_not_call_efforts_right_when_nobody_is_left():
    run = simulate(case("quadratic", sensors__quit_after=5, actual={"cost_factor": 50}), rounds=100)
    assert analysis.plot_efforts(run).get_title("left") == "No recruit was left at the end"


def test_a_cell_is_coloured_only_as_far_as_its_interval_goes():
    options = {"attacks": ["liar"], "defences": ["none"], "workers": 1}
    result = analysis.stress(case("quadratic"), shares=[0.05, 0.1, 0.5, 0.75, 1], **options)
    gains = {1: (0.45, 5, "undecided"), 2: (1e9, 1e9 - 0.02, "pays"), 3: (50, 0, "pays")}
    columns = ["attacker_gain", "attacker_gain_low", "attacker_gain_high", "verdict"]
    for attackers, (gain, margin, verdict) in gains.items():
        chosen = result.cells["attackers"] == attackers
        result.cells.loc[chosen, columns] = gain, gain - margin, gain + margin, verdict
    ax = analysis.plot_stress(result, metric="attacker_gain")
    rows = [label.get_text() for label in ax.get_yticklabels()]
    assert rows == ["no attack", *(f"liar × {count}" for count in (1, 2, 3, 4))]
    assert [text.get_text() for text in ax.texts][:4] == ["0", "0.45?", "1e9", "50"]
    _, open_, noisy, sure, _ = ax.patches
    assert (open_.get_facecolor(), bool(open_.get_hatch())) == ((1, 1, 1, 1), True)
    assert sum(sure.get_facecolor()[:3]) < 1 < 2 < sum(noisy.get_facecolor()[:3])
    assert ax.get_title("left") == "Some attack pays"


def rows_under(heading, page):
    """The rows of the first table after this heading."""
    table = page.partition(heading)[2].partition("</table>")[0]
    return [re.findall("<td[^>]*>(.*?)</td>", row, re.DOTALL) for row in table.split("<tr>")[2:]]


def test_a_report_shows_the_price_and_the_payslips_where_a_run_has_them(tmp_path):
    rules = {"mechanism.kind": "posted_price", "mechanism.pay_period": 3}
    scenario = game([QUADRATIC | {"count": 8}], 0.2).override(rules)
    run = simulate(scenario, rounds=8)
    run.save(tmp_path / "run")
    page = analysis.report(tmp_path / "run", tmp_path / "page.html").read_text()
    assert f"<h2>The price stayed at {scenario.design().price:.4g}</h2>" in page
    heading = f"<h2>{(run.payslips['paid'] == 0).sum()} of 24 payslips"
    paydays = np.array(rows_under(heading, page), float)
    assert paydays[:, 1].tolist() == [3, 6, 8]
    paid = run.payslips.groupby("period")["paid"].sum()
    np.testing.assert_allclose(paydays[:, -1], paid, rtol=1e-3)
    each = rows_under("<h2>Each payslip", page)
    assert [row[1] for row in each] == run.payslips["sensor"].tolist()
    np.testing.assert_allclose([float(row[3]) for row in each], run.payslips["paid"], rtol=1e-3)

    plain = analysis.report(simulate(case("quadratic"), rounds=8), tmp_path / "plain.html")
    assert not re.search("<h2>[^<]*(price|payslip)", plain.read_text())


def test_a_comparison_gets_a_page_that_keeps_the_rules_names(tmp_path):
    rules = {"my_rule <b>": "flat", "the paper's": "quadratic"}
    result = analysis.compare(case("quadratic"), rules, replications=2, rounds=30, workers=1)
    result.save(tmp_path / "rules")
    page = analysis.report(tmp_path / "rules", tmp_path / "page.html").read_text()
    flat, quadratic = rows_under("<h2>The figures", page)
    assert (flat[0], flat[-1], quadratic[-1]) == ("my_rule &lt;b&gt;", "no amount would", "1")
    assert "<b>" not in page


@pytest.mark.parametrize(
    ("sample", "ending"),
    [
        ("run", "."),
        ("stress", "No defence held against every attack."),
        ("hardened", "costs 2.41 times the plain design, if nobody quits."),
    ],
)
def test_what_an_earlier_release_stored_gets_a_page(tmp_path, sample, ending):
    folder = Path(__file__).parents[2] / "released" / "format_1" / sample
    assert title(folder, tmp_path / "page.html").endswith(ending)


@pytest.mark.slow
def test_a_hardened_design_gets_a_page(tmp_path):
    scenario = game([QUADRATIC | {"count": 8}], 0.2)
    result = analysis.harden(scenario, share=0.25, rounds=100, workers=1)
    result.save(tmp_path / "hard")
    assert command("report", tmp_path / "hard").code == 0
    page = analysis.report(result, tmp_path / "page.html").read_text()
    assert headlines(tmp_path / "hard", tmp_path / "again.html") == result.findings[:1]
    assert (
        f"{result.planned_spending / result.plain_spending:.2f} times the plain design.</h1>"
        in page
    )


@pytest.mark.slow
@pytest.mark.parametrize(("later_noise", "words"), [(1, "was kept"), (3, "was broken")])
def test_a_replay_gets_a_page(tmp_path, later_noise, words):
    rng = np.random.default_rng(0)
    truth, noise = rng.normal(0, 1, 20_000), rng.normal(0, 0.5, (3, 20_000))
    noise[:, 10_000:] *= later_noise
    columns = dict(zip(NAMES, truth + noise, strict=False)) | {"truth": truth}
    times = pd.date_range("2024-01-01", periods=len(truth), freq="min")
    result = analysis.replay(pd.DataFrame({"time": times, **columns}), cost=1)
    result.save(tmp_path / "replay")
    assert words in title(tmp_path / "replay", tmp_path / "page.html")
    assert headlines(result, tmp_path / "again.html") == [v.headline for v in result.verdicts]
    assert "<script>" not in (tmp_path / "page.html").read_text()


def test_what_cannot_be_reported_on_is_refused(tmp_path):
    with pytest.raises(InputError, match="not from a Scenario"):
        analysis.report(case("quadratic"), tmp_path / "page.html")
    with pytest.raises(InputError, match="compare or replay saved"):
        analysis.report(tmp_path, tmp_path / "page.html")
    assert not list(tmp_path.iterdir())


def test_names_stay_text_everywhere(tmp_path):
    pd.DataFrame([QUADRATIC | {"name": name} for name in NAMES]).to_csv(
        tmp_path / "r.csv", index=False
    )
    (tmp_path / "s.toml").write_text(
        "world.prior_variance = 1\nmechanism.target_mse = 0.2\n"
        '[[sensors]]\nroster = "r.csv"\nstart = "idle"'
    )
    shown = command("design", tmp_path / "s.toml", "--out", tmp_path / "design").out
    assert all(name in shown for name in NAMES[:4])
    assert "\x1b" not in shown
    assert "'=1+1" in (tmp_path / "design" / "contracts.csv").read_text()

    command("run", tmp_path / "s.toml", "--out", tmp_path / "run", "--rounds", 50)
    assert command("report", tmp_path / "run").code == 0
    scenario = game([{"roster": tmp_path / "r.csv"}], 0.2)
    results = scenario.design(), simulate(scenario, rounds=2), analysis.check(scenario)
    for html in (
        (tmp_path / "run" / "report.html").read_text(),
        *(r._repr_html_() for r in results),
    ):
        assert "<script>" not in html
        assert "&lt;script&gt;" in html

    ax = analysis.plot_deviation(analysis.deviate(scenario, NAMES[2], rounds=30))
    ax.figure.canvas.draw()
    assert ax.get_title("left").startswith(r"\$\frac{\$")


def test_plots_take_and_return_axes_and_summarise_a_crowd():
    run = simulate(game([QUADRATIC | {"count": 10_000, "start": "random"}], 1 / 10_001), rounds=5)
    for plot in (
        analysis.plot_efforts,
        analysis.plot_nash_conv,
        analysis.plot_mse,
        analysis.plot_pay,
    ):
        ax = plt.subplots()[1]
        assert plot(run, ax) is ax
        assert 1 < len(ax.lines) < 5
    assert analysis.plot_efforts(run).lines[0].get_ydata()[-1] == pytest.approx(1)


class Docked(QuadraticPay):
    def pay(self, contract, reports, reference):
        return super().pay(contract, reports, reference) - 2 * contract.cost


@pytest.mark.parametrize(
    ("changes", "lost"),
    [
        ({}, False),
        ({"mechanism.payment": Docked}, True),
        ({"actual.cost_factor": 1.1}, True),
        ({"attackers": [{"sensors": ["s0"], "policy": "liar"}]}, True),
        ({"attackers": [{"sensors": ["s0"], "policy": "shirker"}], "mechanism.margin": 20}, False),
    ],
)
def test_a_run_says_when_truthful_sensors_lose_money(changes, lost):
    run = simulate(case("quadratic", sensors__policy="truthful", rounds=2000).override(changes))
    assert (judge(run)[-1].headline == "Truthful sensors lost money.") == lost
