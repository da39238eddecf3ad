"""A run on disk, so that it can go on after a kill to the result of an unbroken run."""

import hashlib
import json
import os
import zipfile
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from ici_pymc.errors import InputError
from ici_pymc.sampling.run.chains import Run
from ici_pymc.sampling.state import ChainState


def fingerprint(run: Run) -> str:
    """Of everything that decides the draws, apart from the seed."""
    model, system, cascades = (
        run.sampler.model,
        run.sampler.model.system,
        run.sampler.model.cascades,
    )
    settings = version("ici_pymc"), system.spec, run.budget, run.sampler.mix, cascades.nodes
    digest = hashlib.sha256(repr((settings, model.parameters, cascades.gap)).encode())
    for array in (
        system.candidates.source, system.candidates.target, system.given, system.block_pair,
        cascades.cascade, cascades.node, cascades.time, cascades.restored, cascades.end,
        *(array for part in model.parts for array in part.data),
    ):  # fmt: skip
        digest.update(b"" if array is None else np.ascontiguousarray(array).data)
    return digest.hexdigest()


def save_checkpoint(run: Run, path: Path) -> None:
    counters = {
        "batch_size": run.batch_size,
        "thin": run.thin,
        "target": run.target,
        "seed": run.seed,
    }
    header = counters | {"iteration": run.states[0].iteration, "fingerprint": fingerprint(run)}
    arrays: dict[str, Any] = {
        "header": json.dumps(header),
        "present": run.present,
        "spread": run.spread,
    }
    arrays |= {f"draws/{name}": run.stored(name) for name in run.draws}
    arrays |= {
        f"values/{name}": [s.values[name] for s in run.states] for name in run.states[0].values
    }
    for name in ("edges", "random", "steps", "restless", "tuning"):
        if getattr(run.states[0], name) is not None:
            arrays[name] = [getattr(state, name) for state in run.states]
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(path.name + ".partial")
    try:
        with partial.open("wb") as file:
            np.savez(file, **arrays)
            file.flush()
            os.fsync(file.fileno())
        os.replace(partial, path)
    finally:
        partial.unlink(missing_ok=True)


def saved_seed(path: Path) -> int:
    return int(json.loads(_read(path, only="header")["header"].item())["seed"])


def restore_checkpoint(run: Run, path: Path) -> None:
    """Put a run that has just begun where the checkpoint left off."""
    arrays = _read(path)
    header = json.loads(arrays["header"].item())
    if (header["fingerprint"], header["seed"]) != (fingerprint(run), run.seed):
        raise InputError(
            f"{path} is from a run with other data, settings or another release. Repeat that "
            "run's command exactly, or start afresh."
        )

    def under(prefix: str) -> dict[str, np.ndarray]:
        return {key.removeprefix(prefix): a for key, a in arrays.items() if key.startswith(prefix)}

    run.batch_size, run.thin, run.target = header["batch_size"], header["thin"], header["target"]
    run.present, run.spread = arrays["present"], arrays["spread"]
    run.draws = {name: [values] for name, values in under("draws/").items()}
    run.states = [
        ChainState(
            arrays["edges"][chain],
            {name: values[chain] for name, values in under("values/").items()},
            arrays["steps"][chain] if "steps" in arrays else None,
            arrays["random"][chain],
            run.budget.tune,
            header["iteration"],
            arrays["restless"][chain] if "restless" in arrays else None,
            arrays["tuning"][chain] if "tuning" in arrays else None,
        )
        for chain in range(run.budget.chains)
    ]


def _read(path: Path, only: str | None = None) -> dict[str, np.ndarray]:
    try:
        with np.load(path) as stored:
            return {
                key: stored[key]
                for key in ([only] if only else {"header": 0} | dict.fromkeys(stored))
            }
    except (OSError, ValueError, KeyError, EOFError, TypeError, zipfile.BadZipFile):
        raise InputError(f"{path} is not a readable checkpoint. Start afresh.") from None
