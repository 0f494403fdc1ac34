"""Every benchmark, or those named. Together they want an idle machine for 20 minutes."""

import platform
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

NAMES = (
    "designing",
    "engine",
    "waits",
    "rules",
    "real_pay",
    "reporting",
    "processes",
    "sweep_scaling",
    "findings",
    "monitoring",
    "readings",
    "paying",
)

if __name__ == "__main__":
    packages = ", ".join(f"{name} {version(name)}" for name in ("mesa", "numpy", "scipy"))
    print(f"Python {platform.python_version()}, {packages}", flush=True)
    for name in sys.argv[1:] or NAMES:
        subprocess.run([sys.executable, Path(__file__).with_name(f"{name}.py")], check=True)
