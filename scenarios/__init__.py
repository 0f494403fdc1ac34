"""Short scripts that each answer one question, and the scenario files that ship."""

from pathlib import Path

from ..simulator.shipped import shipped

__all__ = ["shipped"]

_FOLDER = Path(__file__).parent


def scripts() -> dict[str, Path]:
    return {path.stem: path for path in sorted(_FOLDER.glob("[!_]*.py"))}


def describe(path: Path) -> str:
    """A file's first line, which says what it is for."""
    return path.read_text(encoding="utf-8").partition("\n")[0].strip('#" ')
