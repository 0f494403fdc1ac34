"""The waits for `stress` and `harden`, beside those of the last release, on all cores.

Each command runs in a fresh process, as from the shell. Name some of the parts to run only those:
release, rounds, unproved.
"""

import io
import json
import os
import subprocess
import sys
import tarfile
import time
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory, TemporaryFile
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import psutil
from measure import show

RELEASE = "310a162"
ROOT = Path(__file__).parents[1]
FOLDERS = ("mechanism", "agents", "simulator", "analysis", "scenarios", "cli")
STRESS = "stress paper --share 0.2"
HARDEN = "harden paper --share 0.25 --rounds 500"
UNPROVED = ("harden platform --share 0.2", "harden paper --set world.persistence=0.9")
KEYS = ["attack", "share", "defence", "part", "defences"]
"""The columns that say what a row of a frame is about."""
FRAMES = {STRESS: ["cells"], HARDEN: ["cells", "designs", "frontier", "parts"]}
PAIRS = 5
"""On shared cores, one pair's ratio can be out by a quarter."""


class Wait(NamedTuple):
    seconds: float
    processor_seconds: float
    megabytes: float
    """The most that the command and its workers held at once."""
    result: dict[str, Any]

    def __str__(self) -> str:
        return (
            f"{self.seconds:.1f} s, {self.processor_seconds:.0f} s of processor time, "
            f"{self.megabytes:.0f} MB"
        )


def extract_release(folder: Path) -> bool:
    """As the package `sensing_game` in this folder. False if there is no git history."""
    try:
        command = ["git", "-C", str(ROOT), "archive", RELEASE, "api", *FOLDERS]
        archive = subprocess.run(command, capture_output=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        return False
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
    package = (folder / "api").rename(folder / "sensing_game")
    for name in FOLDERS:
        (folder / name).rename(package / name)
    return True


def run(command: str, package: Path | None = None) -> Wait:
    """With today's code, or with the `sensing_game` in the folder `package`."""
    environment = os.environ | ({"PYTHONPATH": str(package)} if package else {})
    words = [sys.executable, "-P", "-m", "sensing_game", *command.split(), "--json"]
    used: dict[int, float] = {}
    most = 0
    start = time.perf_counter()
    with TemporaryFile() as file:
        process = psutil.Popen(words, env=environment, stdout=file, stderr=subprocess.DEVNULL)
        while process.poll() is None:
            with suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
                most = max(most, sum(each.memory_info().rss for each in family))
                used |= {each.pid: sum(each.cpu_times()[:2]) for each in family}
            with suppress(psutil.TimeoutExpired):
                process.wait(0.2)
        seconds = time.perf_counter() - start
        if process.returncode:
            raise RuntimeError(f"`{command}` ended with the code {process.returncode}")
        file.seek(0)
        return Wait(seconds, sum(used.values()), most / 1e6, json.load(file))


def differences(old: pd.DataFrame, new: pd.DataFrame) -> list[str]:
    """The release's rows that have other figures now, or are gone."""
    keys = [key for key in KEYS if key in old]
    figures = old.drop(columns=keys).select_dtypes(["number", "bool"]).columns
    both = old.drop_duplicates(keys).merge(new.drop_duplicates(keys), "left", keys)
    same = np.isclose(
        both[[f"{name}_x" for name in figures]].astype(float),
        both[[f"{name}_y" for name in figures]].astype(float),
        rtol=1e-6,
        atol=1e-6,
        equal_nan=True,
    )
    changed = both.loc[~same.all(axis=1), keys]
    return ["/".join(map(str, row)) for row in changed.itertuples(index=False)]


def beside_release() -> None:
    with TemporaryDirectory() as temporary:
        package = Path(temporary)
        if extract_release(package):
            for command in FRAMES:
                compare_with(package, command)
            print("  The proof now covers quitting, which changes some of harden's reserves.")
        else:
            print(f"There is no git history with {RELEASE} here, so nothing is compared with it.")
            for command in FRAMES:
                show(command, str(run(command)))


def compare_with(package: Path, command: str) -> None:
    print(command)
    ratios = []
    for _ in range(PAIRS):
        old = run(command, package)
        new = run(command)
        show(RELEASE, str(old))
        show("now", str(new))
        ratios.append(old.seconds / new.seconds)
        show("times as fast", f"{ratios[-1]:.2f}")
        show("times the peak memory", f"{new.megabytes / old.megabytes:.2f}")
    show("times as fast, in the median", f"{np.median(ratios):.2f}")
    for name in FRAMES[command]:
        frame = pd.DataFrame(old.result[name])
        changed = differences(frame, pd.DataFrame(new.result[name]))
        listed = f"; not {', '.join(changed)}" if changed else ""
        show(
            f"{name}: rows with the same figures",
            f"{len(frame) - len(changed)} of {len(frame)}{listed}",
        )


def longer_games() -> None:
    command = f"{STRESS} --attack copier --attack liar --defence combined --rounds"
    print(command)
    for rounds in (500, 5000):
        show(f"{rounds:,}", str(run(f"{command} {rounds}")))


def unproved() -> None:
    for command in UNPROVED:
        wait = run(command)
        show(command, str(wait))
        print(f"    {wait.result['findings'][0]}")


PARTS = {"release": beside_release, "rounds": longer_games, "unproved": unproved}

if __name__ == "__main__":
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
