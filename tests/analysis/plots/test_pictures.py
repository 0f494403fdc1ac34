"""No picture cuts off its text, or covers it or its data, even with long names and many groups."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from figure_faults import LONG_NAME, figure_faults, motley_crowd
from matplotlib.figure import Figure
from support import QUADRATIC, case, game

from sensing_game import analysis
from sensing_game.analysis.plots.comparison import comparison_figure
from sensing_game.analysis.plots.hardening import price_figure
from sensing_game.analysis.plots.stress import stress_figure
from sensing_game.analysis.plots.style import shortened, text_width
from sensing_game.simulator import simulate

STORED = Path(__file__).parents[2] / "released" / "format_1"


@pytest.fixture
def saved(monkeypatch):
    """The figures that would have been saved."""
    figures = []
    monkeypatch.setattr(Figure, "savefig", lambda figure, *_, **__: figures.append(figure))
    return figures


def test_the_faults_are_found():
    ax = Figure((3, 2)).subplots()
    ax.plot([0, 1], label="line")
    ax.legend()
    ax.set_title(LONG_NAME)
    ax.set_title("beneath it", loc="left")
    kinds = [fault.partition(":")[0] for fault in figure_faults(ax.figure)]
    assert set(kinds) == {"cut off", "overlap", "a legend covers the plot"}


def test_a_long_name_keeps_both_its_ends():
    short = shortened(f"{LONG_NAME}no. 12", 100, 10)
    assert (short[:5], short[-5:], "…" in short) == ("WEATH", "o. 12", True)
    assert 80 < text_width(short, 10) <= 100
    assert shortened("student0", 100, 10) == "student0"


@pytest.mark.parametrize(
    ("share", "spending", "holds", "without_fines"),
    [(0.05, 12, True, False), (0.6, 0.01, True, True), (0.3, 4e7, False, True)],
)
def test_the_legend_never_covers_the_hardened_design(share, spending, holds, without_fines):
    stored = analysis.Hardened.load(STORED / "hardened")
    succeeds = stored.frontier.index % 2 == 0
    result = replace(
        stored,
        holds=holds,
        contained=holds,
        planned_spending=spending,
        frontier=stored.frontier.assign(holds=succeeds, contained=succeeds),
        settings=stored.settings | {"share": share, "without_fines": without_fines},
    )
    own_axes = analysis.plot_price(result, Figure().subplots())
    for figure in price_figure(result), analysis.plot_price(result).figure, own_axes.figure:
        assert figure_faults(figure) == []
        ax = figure.axes[0]
        assert ax.viewLim.contains(share, spending)


@pytest.mark.filterwarnings("ignore:The crowd has split")
def test_a_run(saved, tmp_path):
    analysis.report(simulate(motley_crowd(), rounds=12), tmp_path / "page.html")
    assert [figure_faults(figure) for figure in saved] == [[], [], []]
    groups = saved[0].axes[0].get_legend().legend_handles[:-2]
    assert len({line.get_color() for line in groups}) == len(groups) == 6
    assert groups[-1].get_label() == "3 others (9)"


def test_a_deviation():
    scenario = game([QUADRATIC | {"name": LONG_NAME, "count": 4}], 0.2)
    found = analysis.deviate(scenario, 0, rounds=30)
    assert figure_faults(analysis.plot_deviations(found)) == []
    assert figure_faults(analysis.plot_deviation(found, key="measurement_noise").figure) == []


def test_the_scaled_equilibria():
    family = analysis.scaled_equilibria(case("quadratic"))
    assert figure_faults(analysis.plot_equilibria(family).figure) == []


@pytest.mark.parametrize(("attacks", "defences"), [(1, 1), (2, 5), (22, 2)])
def test_a_stress_test(attacks, defences):
    stored = analysis.Stress.load(STORED / "stress")
    cell = stored.cells[stored.cells["share"] > 0].head(1)
    cells = [
        cell.assign(attack=f"{LONG_NAME}{attack}", defence=f"{LONG_NAME}{defence}")
        for attack in range(attacks)
        for defence in range(defences)
    ]
    result = replace(stored, cells=pd.concat(cells, ignore_index=True))
    assert figure_faults(stress_figure(result)) == []


def test_a_comparison():
    found = analysis.compare(
        case("quadratic"), ["quadratic", "flat"], replications=2, rounds=30, workers=1
    )
    rules = pd.concat([found.rules] * 4, ignore_index=True)
    rules["rule"] = [f"{LONG_NAME}{number}" for number in rules.index]
    rules[["spending", "spending_low", "spending_high"]] *= 12_345
    assert figure_faults(comparison_figure(replace(found, rules=rules))) == []


@pytest.mark.filterwarnings("ignore:No .*truth")
@pytest.mark.parametrize("has_truth", [True, False])
def test_a_replay(has_truth):
    rng = np.random.default_rng(0)
    truth = rng.normal(0, 1e4, 300)
    readings = pd.DataFrame({f"s{number}": rng.normal(truth, 5e3) for number in range(4)})
    found = analysis.replay(readings.assign(truth=truth) if has_truth else readings, cost=1)
    assert figure_faults(analysis.plot_replay(found)) == []


@pytest.mark.slow
def test_the_papers_figures(saved, tmp_path):
    analysis.reproduce_paper(tmp_path / "paper")
    assert [figure_faults(figure) for figure in saved] == [[], [], [], []]
