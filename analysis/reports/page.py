"""One self-contained HTML page for a run, a stress test, a hardened design, and the like."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
import numpy as np

from ...mechanism.errors import InputError
from ...simulator.layout import number
from ...simulator.paths import real_path
from ...simulator.results.folders import staged_file
from ...simulator.results.manifest import stored_results, unchanged
from ...simulator.results.run import Run
from .. import comparison
from ..attacks import hardened, stress_result
from ..readings import playback
from .contents import Contents
from .of_attacks import of_hardened, of_stress
from .of_comparison import of_comparison
from .of_replay import of_replay
from .of_run import of_run

_ALWAYS_SHOWN = 60
"""A table with more rows is folded away."""
_MOST_ROWS = 1000
"""A table with more rows is cut."""

Result = Run | stress_result.Stress | hardened.Hardened | playback.Replay | comparison.Comparison


class _Kind(NamedTuple):
    name: str
    result: type[Result]
    contents: Callable[[Any], Contents]


_KINDS = {
    "run.json": _Kind("a run", Run, of_run),
    stress_result.MANIFEST: _Kind("a stress test", stress_result.Stress, of_stress),
    hardened.MANIFEST: _Kind("a hardened design", hardened.Hardened, of_hardened),
    playback.MANIFEST: _Kind("a replay", playback.Replay, of_replay),
    comparison.MANIFEST: _Kind("a comparison", comparison.Comparison, of_comparison),
}


def report(source: Result | str | Path, path: str | Path, *, overwrite: bool = False) -> Path:
    """Write one self-contained HTML page with a result's verdicts, plots and tables.

    Args:
        source: A result of `simulate`, `stress`, `harden`, `compare` or `replay`, or the folder
            in which it was saved.
        path: The file to write.
        overwrite: Whether to replace a file that is already there.

    Returns:
        The page's path.

    Raises:
        InputError: If the source is no such result, or the file is in the way.
    """
    with staged_file(path, overwrite) as file, _opened(source) as result:
        file.write_text(_page(result), encoding="utf-8")
    return real_path(path) if str(path).startswith("~") else Path(path)


@contextmanager
def _opened(source: Result | str | Path) -> Iterator[Result]:
    """The block fails if the folder is overwritten meanwhile, as its page would be out of date."""
    if not isinstance(source, str | Path):
        yield source
        return
    folder = real_path(source)
    stored = stored_results(folder)
    found = [name for name in _KINDS if name in stored]
    if not found:  # a damaged manifest is not among those, and loading it says what is wrong
        found = [name for name in _KINDS if (folder / name).exists()]
    if len(found) > 1:
        kinds = " and ".join(_KINDS[name].name for name in found)
        raise InputError(
            f"{folder} holds both {kinds}. Move away {' or '.join(found)}, whichever is not wanted."
        )
    if not found:
        raise InputError(
            f"{folder} has no {' or '.join(_KINDS)}. Give a folder that run, stress, harden, "
            "compare or replay saved with --out."
        )
    with unchanged(folder / found[0]):
        yield _KINDS[found[0]].result.load(folder)


def _cell(value: Any) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    return number(value)


def _page(result: Result) -> str:
    kind = next((kind for kind in _KINDS.values() if isinstance(result, kind.result)), None)
    if kind is None:
        raise InputError(
            "A report is made from a result of simulate, stress, harden, compare or replay, or "
            f"from its folder, not from a {type(result).__name__}."
        )
    template = Path(__file__).with_name("report.html").read_text(encoding="utf-8")
    return (
        jinja2.Environment(autoescape=True)
        .from_string(template)
        .render(
            kind.contents(result)._asdict(),
            name=kind.name,
            always=_ALWAYS_SHOWN,
            most=_MOST_ROWS,
            cell=_cell,
        )
    )
