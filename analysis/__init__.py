"""Questions about a game: equilibria, deviations, attacks, real data, plots and reports."""

from .deviation import deviate, deviate_together
from .deviation_plots import plot_deviation, plot_deviations
from .equilibrium import check
from .run_plots import plot_efforts, plot_mse, plot_nash_conv, plot_pay, plot_run
from .settling import convergence

__all__ = [
    "check",
    "convergence",
    "deviate",
    "deviate_together",
    "plot_deviation",
    "plot_deviations",
    "plot_efforts",
    "plot_mse",
    "plot_nash_conv",
    "plot_pay",
    "plot_run",
]
