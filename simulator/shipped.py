"""The scenario files that ship."""

from pathlib import Path


def shipped() -> dict[str, Path]:
    """The scenario files, by name."""
    folder = Path(__file__).parents[1] / "scenarios"
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}
