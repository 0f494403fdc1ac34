"""The scenario files that ship."""

from pathlib import Path


def shipped() -> dict[str, Path]:
    """List the scenario files that come with the package.

    Returns:
        The path of each file, by the name that `Scenario.from_file` takes.
    """
    folder = Path(__file__).parents[1] / "scenarios"
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}
