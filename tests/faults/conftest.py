import shutil
import tempfile
from pathlib import Path

import pytest

STORED = Path(__file__).parents[1] / "results" / "stored"


@pytest.fixture
def stored(tmp_path, monkeypatch, no_report):
    """Copies a stored result to `out`."""
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    return lambda name="format_2": shutil.copytree(STORED / name, tmp_path / "out")
