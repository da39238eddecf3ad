"""What each format version wrote must open, whole, for ever. A new version adds a folder."""

import json
from pathlib import Path

import pandas as pd
import pytest

import ici_pymc as ici
from ici_pymc.readers.model_file import read_model
from ici_pymc.storage.folder import FORMAT_VERSION


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_stored_result_opens_whole(version, tmp_path):
    stored = Path(__file__).parent / "stored" / f"format_{version}"
    result = ici.load(stored)
    result.save(tmp_path)
    for name in ("edges.csv", "left_out.csv"):
        then = pd.read_csv(stored / name)
        pd.testing.assert_frame_equal(pd.read_csv(tmp_path / name)[then.columns], then)
    summary = json.loads((stored / "summary.json").read_text(encoding="utf-8"))
    log = result.summary["log"]
    assert summary["log"].pop("choices").items() <= log["choices"].items()
    assert summary["log"].items() <= log.items()
    assert summary.get("trust", {}).items() <= (result.summary["trust"] or {}).items()
    assert result.system.spec == read_model(stored / "model.toml")
    assert result.system.nodes.columns["customers"].tolist() == [7] * 12
    assert len(result.held_out.by_cascade) == 12
    assert result.whatif("=1+1").nodes.set_index("node")["probability"]["007"] > 0.1


def test_a_stored_result_of_outages_opens_whole():
    """Of five assets of examples/town, which is simulated."""
    stored = Path(__file__).parent / "stored" / "format_2_outages"
    result = ici.load(stored)
    for name in ("edges", "needs", "groups"):
        then = (
            pd.read_csv(stored / f"{name}.csv")
            .dropna(axis=1)
            .drop(columns="status", errors="ignore")
        )
        now = getattr(result, name)[then.columns]
        pd.testing.assert_frame_equal(now, then, check_dtype=False, atol=1e-5)
    summary = json.loads((stored / "summary.json").read_text(encoding="utf-8"))
    assert summary["outages"].items() <= result.summary["outages"].items()
    assert summary["trust"].items() <= result.summary["trust"].items()
    forecast = result.whatif("South line", duration="12h").nodes.set_index("node")
    assert forecast["probability"]["Radio mast"] > 0.8
