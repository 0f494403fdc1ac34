"""Questions about a game: equilibria, deviations, attacks, real data, plots and reports."""

from .attack_search import find_attack
from .deviation import deviate, deviate_together
from .deviation_plots import plot_deviation, plot_deviations
from .equilibrium import check
from .equilibrium_map import plot_equilibria, random_starts, scaled_equilibria
from .frontiers import design_for_budget, frontier
from .paper import reproduce_paper
from .readings import calibrate, plot_replay, replay
from .reporting import report
from .run_plots import plot_efforts, plot_mse, plot_nash_conv, plot_pay, plot_run
from .settling import convergence
from .stress_plots import plot_stress
from .stress_result import Stress
from .stress_test import stress

__all__ = [
    "Stress",
    "calibrate",
    "check",
    "convergence",
    "design_for_budget",
    "deviate",
    "deviate_together",
    "find_attack",
    "frontier",
    "plot_deviation",
    "plot_deviations",
    "plot_efforts",
    "plot_equilibria",
    "plot_mse",
    "plot_nash_conv",
    "plot_pay",
    "plot_replay",
    "plot_run",
    "plot_stress",
    "random_starts",
    "replay",
    "report",
    "reproduce_paper",
    "scaled_equilibria",
    "stress",
]
