import re

import matplotlib.pyplot as plt
import pandas as pd
import pytest
from support import QUADRATIC, case, command, game

from sensing_game import analysis
from sensing_game.mechanism import InputError
from sensing_game.simulator import simulate

NAMES = ["<script>alert(1)</script>", "[/bold]", r"$\frac{$", "=1+1", "\x1b[31mred"]


def headlines(source, path):
    return re.findall("<strong>(.*?)</strong>", analysis.report(source, path).read_text())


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
        "No defence holds against every attack, even at 2 of 4 recruits (50%)."
    ]
    with pytest.raises(InputError, match="already exists"):
        analysis.report(tmp_path, tmp_path / "page.html")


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
