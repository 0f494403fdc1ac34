"""One self-contained HTML page for a run or a stress test."""

import base64
import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ...mechanism.errors import InputError
from ...simulator.paths import real_path
from ...simulator.results.folders import staged_file
from ...simulator.results.manifest import stored_results, unchanged
from ...simulator.results.run import Run
from ..attacks.stress_result import MANIFEST, METRICS, Stress
from ..plots.runs import plot_run
from ..plots.stress import stress_figure
from .verdict import Verdict, judge

_MOST_ROWS = 400


class _Section(NamedTuple):
    title: str
    note: str = ""
    picture: str = ""
    table: pd.DataFrame | None = None


def _embedded(figure: Figure) -> str:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=130)
    return base64.b64encode(buffer.getvalue()).decode()


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return "–" if np.isnan(value) else f"{value + 0:.4g}"
    return str(value)


def _of_run(run: Run) -> tuple[str, list[Verdict], list[_Section]]:
    recruits = run.contracts[run.contracts["effort"] > 0]
    played = run.totals[(run.contracts["effort"] > 0) | (run.totals["mean_payment"] != 0)]
    sections = [
        _Section(
            "The run", picture=_embedded(plot_run(run, Figure((11, 7), layout="constrained")))
        ),
        _Section("Events", table=run.events),
        _Section(
            "Contracts", "As first posted. Sensors not listed were not recruited.", table=recruits
        ),
        _Section(
            "Sensors",
            "Means are for one round.",
            table=played.sort_values("mean_utility", ascending=False),
        ),
    ]
    about = (
        f"Mechanism {run.design_summary['mechanism']}, {len(recruits):,} recruits among "
        f"{len(run.contracts):,} sensors, {len(run.rounds):,} rounds. ± is one standard error."
    )
    return about, judge(run), [s for s in sections if s.table is None or len(s.table)]


def _of_stress(result: Stress) -> tuple[str, list[Verdict], list[_Section]]:
    cells = result.cells[["attack", "share", "defence"]].copy()
    for name in METRICS:
        spans = zip(*(result.cells[name + end] for end in ("", "_high")), strict=True)
        cells[name] = [f"{mean:.3g} ± {high - mean:.2g}" for mean, high in spans]
    sections = [
        _Section("Attacks against defences", picture=_embedded(stress_figure(result))),
        _Section(
            "Spending and losses",
            picture=_embedded(stress_figure(result, (METRICS[1], METRICS[3]))),
        ),
        _Section("Defences", table=result.defences),
        _Section("Every cell", "± gives a 95% interval over replications.", table=cells),
    ]
    about = (
        "{replications} paired replications of {rounds} rounds. Sensors that do not attack play "
        "{others}. worst_gain and worst_damage are the best attacks that a search found."
    ).format_map(result.settings)
    *others, cheapest = result.findings
    answers = result.defences["holds"].tolist()
    holds = True if True in answers else None if None in answers else False
    return (
        about,
        [Verdict(cheapest, "", holds), *(Verdict("", text, None) for text in others)],
        sections,
    )


def report(source: Run | Stress | str | Path, path: str | Path, *, overwrite: bool = False) -> Path:
    """Write the page for a run, a stress test, or the folder that either was saved in."""
    with staged_file(path, overwrite) as file, _opened(source) as result:
        file.write_text(_page(result), encoding="utf-8")
    return real_path(path) if str(path).startswith("~") else Path(path)


@contextmanager
def _opened(source: Run | Stress | str | Path) -> Iterator[Run | Stress]:
    """The block fails if the folder is overwritten meanwhile, as its page would be out of date."""
    if not isinstance(source, str | Path):
        yield source
        return
    folder = real_path(source)
    if {MANIFEST, "run.json"} <= stored_results(folder).keys():
        raise InputError(
            f"{folder} holds both a run and a stress test. Move away run.json or {MANIFEST}, "
            "whichever is not wanted."
        )
    is_stress = (folder / MANIFEST).exists()
    with unchanged(folder / (MANIFEST if is_stress else "run.json")):
        yield Stress.load(folder) if is_stress else Run.load(folder)


def _page(source: Run | Stress) -> str:
    about, verdicts, sections = _of_run(source) if isinstance(source, Run) else _of_stress(source)
    template = Path(__file__).with_name("report.html").read_text(encoding="utf-8")
    return (
        jinja2.Environment(autoescape=True)
        .from_string(template)
        .render(
            title="A run" if isinstance(source, Run) else "A stress test",
            about=about,
            verdicts=verdicts,
            sections=sections,
            most=_MOST_ROWS,
            cell=_cell,
        )
    )
