"""What the report on a run says."""

import pandas as pd
from matplotlib.figure import Figure

from ...simulator.layout import counted
from ...simulator.results.run import Run
from ..plots.runs import has_price, plot_run
from .contents import Contents, Picture, Section
from .of_payslips import payday_sections, price_section
from .verdict import judge

_GRAVEST_FIRST = (False, None, True)


def of_run(run: Run) -> Contents:
    verdicts = judge(run)
    recruited = run.contracts["effort"] > 0
    recruits = _by_sensor(run.contracts[recruited])
    played = _by_sensor(run.totals[recruited | (run.totals["mean_payment"] != 0)])
    earned = played["mean_utility"]
    sections = [
        Section(
            "How play went",
            _about_play(run),
            Picture.of(plot_run(run, Figure((11, 7), layout="constrained"))),
        ),
        *price_section(run),
        *payday_sections(run),
        _events(run),
        Section(
            f"{len(recruits):,} of {counted(len(run.contracts), 'sensor')} got a contract",
            _about_contracts(run),
            table=recruits,
        ),
        Section(
            f"Sensors' utilities ran from {earned.min():.3g} to {earned.max():.3g} a round",
            "Means are for one round, and include each sensor's luck. Utility is what was paid "
            "less cost, and gain is against doing as asked.",
            table=played.sort_values("mean_utility", ascending=False),
        ),
    ]
    about = (
        f"Mechanism {run.design_summary['mechanism']}, {counted(len(recruits), 'recruit')} among "
        f"{counted(len(run.contracts), 'sensor')}, {counted(len(run.rounds), 'round')}. The "
        "promise is the mean squared error (MSE) and the total pay that the design planned. "
        "± is one standard error."
    )
    # The gravest verdict leads, so that a promise kept does not hide cheating that paid.
    gravest = min(verdicts, key=lambda verdict: _GRAVEST_FIRST.index(verdict.good))
    return Contents(gravest.headline, about, verdicts, sections)


def _by_sensor(frame: pd.DataFrame) -> pd.DataFrame:
    """The columns `name` and `sensor` say the same, so one will do."""
    return frame.drop(columns="name").set_index("sensor").reset_index()


def _about_play(run: Run) -> str:
    text = (
        "Effort is the precision of a sensor's measurement. NashConv is the sum of what each "
        "sensor could gain by changing its strategy alone, so it is 0 at an equilibrium."
    )
    if len(run.payslips):
        text += " It counts a round's earnings, and leaves out playing to a balance."
    if has_price(run):
        text += " It takes the offers as they were made."
    return f"{text} A recent mean is over the later half of the rounds so far."


def _about_contracts(run: Run) -> str:
    text = (
        "As first posted. Under the paper's rule, a sensor earns gamma, less beta times the "
        "squared gap between its estimate and the value that it is compared with."
    )
    if has_price(run):
        text += (
            " Effort is what it offered. Its real cost is private, so cost is the price of that."
        )
    return text


def _events(run: Run) -> Section:
    events = run.events["event"].tolist()
    evicted = events.count("evicted")
    quit_ = events.count("quit")
    title = f"{evicted:,} evicted and {quit_:,} quit" if evicted or quit_ else "Nobody left"
    if "crowd_split" in events:
        title += ". The crowd split, so the evicted may be the truthful ones"
    return Section(title, "Every event, in order.", table=run.events)
