"""Install the package in .venv, and run its tests. Arguments go to pytest."""

import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PYTHON = ROOT / ".venv" / ("Scripts" if sys.platform == "win32" else "bin") / "python"

for command in (
    [sys.executable, "-m", "venv", ".venv"],
    [PYTHON, "-m", "pip", "install", "-q", "uv"],
    [PYTHON, "-m", "uv", "pip", "install", "-q", "-e", ".[test]"],
    [PYTHON, "-m", "pytest", "-q", "-n", "2", *sys.argv[1:]],
):
    if status := subprocess.call(command, cwd=ROOT):
        sys.exit(status)
