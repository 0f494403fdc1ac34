"""Questions about a game: equilibria, deviations, attacks, real data, plots and reports."""

import lazy_loader

# A name loads on first use, from where __init__.pyi says:
# matplotlib and much of SciPy take seconds to import, and no worker draws.
__getattr__, __dir__, _ = lazy_loader.attach_stub(__name__, __file__)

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
