"""What the report on a replay of real readings says."""

from matplotlib.figure import Figure

from ...simulator.layout import counted
from ..plots.readings import plot_replay
from ..readings.playback import Replay
from .contents import Contents, Picture, Section
from .verdict import Verdict

_GOOD = {"kept": True, "broken": False, "undecided": None}
_TITLES = {
    "kept": "The promise was kept on readings that the fit had not seen.",
    "broken": "The promise was broken on readings that the fit had not seen.",
    "undecided": "It is undecided whether the promise holds on readings that the fit had not seen.",
}


def of_replay(replay: Replay) -> Contents:
    verdicts = [Verdict(v.headline, v.detail, _GOOD[v.outcome]) for v in replay.verdicts]
    verdicts += [Verdict("", f"Warning: {text}", None) for text in replay.warnings.values()]
    models = replay.models.set_index("model").rename(columns=lambda name: name.replace("_", " "))
    ratio = replay.realised_mse / replay.promised_mse
    sections = [
        Section(
            f"The MSE was {ratio:.2f} times the promise"
            if ratio >= 0
            else "Only pay can be judged",
            picture=Picture.of(plot_replay(replay, Figure((10, 4.4), layout="constrained"))),
        ),
        Section(
            f"The verdicts are on the {models.index[0]} model",
            "The independent model is the paper's: no two sensors' errors go together. The shared "
            "one adds an error that all have in common. se is a standard error; low and high are "
            "the ends of a 95% interval.",
            table=models.T.rename_axis("figure").reset_index(),
        ),
        Section("What each column was taken for", table=replay.columns),
    ]
    which = "the earliest" if replay.split == "time" else "a random"
    about = (
        f"The sensors of {replay.source} were fitted on {which} "
        f"{counted(replay.fitted_items, 'item')}, and judged on the other {replay.judged_items:,}. "
        "The promise is the mean squared error (MSE) and the pay that the fit predicts."
    )
    return Contents(_TITLES[replay.verdict], about, verdicts, sections)
