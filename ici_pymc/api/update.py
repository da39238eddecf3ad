"""Adding new cascades to a result. All cascades are fitted together, from a warm start."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ici_pymc.api.findings import Findings
from ici_pymc.api.fitting import Fitted, Sampling, fit_cascades
from ici_pymc.cascades.cascades import Cascades, Reading
from ici_pymc.errors import InputError
from ici_pymc.model.model import Model
from ici_pymc.readers.events import LogSource
from ici_pymc.readers.formats.arrays import is_array
from ici_pymc.readers.inputs import read_inputs
from ici_pymc.readers.options import LogOptions
from ici_pymc.sampling.posterior import Draw
from ici_pymc.sampling.run.driver import Machine
from ici_pymc.sampling.run.segments import LARGE_DIMS
from ici_pymc.sampling.state import WarmStart
from ici_pymc.system.networks import make_valid
from ici_pymc.system.nodes import Nodes
from ici_pymc.system.system import System

WARM_TUNE = 100


def read_new(
    earlier: Findings, log: LogSource | Cascades, options: LogOptions
) -> tuple[System, Cascades]:
    """The system and the new cascades. Without a node table, new names become new nodes."""
    earlier.fit.model.require_priors("An update")
    system, nodes = replace(earlier.system, chosen=None), earlier.system.nodes
    if (
        len(nodes.block_sizes) == 1
        and nodes.position is None
        and not nodes.columns
        and nodes.monitored is None
        and nodes.labels is None
        and not is_array(log)
    ):
        _, log = read_inputs(log, model=system.spec, options=options)
        names = nodes.names + tuple(name for name in log.nodes if name not in nodes.index)
        system, options = replace(system, nodes=Nodes.unlabelled(names)), LogOptions()
    return read_inputs(log, system, options=options)


def refit(
    earlier: Findings, system: System, new: Cascades, seed: int | None, machine: Machine
) -> Fitted:
    settings = earlier.settings
    sampling = Sampling(
        chains=settings["chains"],
        tune=WARM_TUNE,
        trace_megabytes=settings["trace_megabytes"],
        seed=settings["seed"] if seed is None else seed,
        moves=settings["moves"],
        min_steps=settings["min_steps"],
    )
    starts, rng = earlier.fit.draws(sampling.chains), np.random.default_rng(sampling.seed)
    return fit_cascades(
        system, _joined(earlier.cascades, new), sampling, machine,
        lambda model: [_carried_over(draw, model, rng) for draw in starts],
    )  # fmt: skip


def _carried_over(draw: Draw, model: Model, rng: np.random.Generator) -> WarmStart:
    old, candidates = draw.model.system.candidates, model.system.candidates
    found = candidates.find(old.source[draw.edges > 0], old.target[draw.edges > 0])
    edges = np.zeros(len(candidates), np.int8)
    edges[found[found >= 0]] = 1
    values = {
        prior.name: draw.values[prior.name].copy()
        for prior in model.parameters
        if prior.dim not in LARGE_DIMS
    }
    return WarmStart(make_valid(model.system, edges, rng), values)


def _joined(old: Cascades, new: Cascades) -> Cascades:
    seen = set(_identities(old))
    for name, identity in zip(new.names, _identities(new), strict=True):
        if identity in seen:
            raise InputError(
                f"{new.reading.source}: cascade {name!r} is already in the result, and would count "
                "twice. Give only the new cascades."
            )
    taken, names = set(old.names), []
    for name in new.names:
        while name in taken:
            name += " (new)"
        taken.add(name)
        names.append(name)

    def both(field: str) -> Any:
        parts = getattr(old, field), getattr(new, field)
        return None if any(part is None for part in parts) else np.concatenate(parts)

    fields = ("node", "time", "restored", "end", "hazard", "began", "row", "stamp", "site")
    return replace(
        new,
        names=old.names + tuple(names),
        cascade=np.concatenate((old.cascade, new.cascade + len(old))),
        gap=max(old.gap, new.gap),
        reading=_joined_reading(old.reading, new.reading),
        **{field: both(field) for field in fields},
    )


def _identities(cascades: Cascades) -> list[tuple[Any, bytes, bytes]]:
    """A cascade is known by when it began, or else its name, and by its failures."""
    labels = cascades.names if cascades.began is None else cascades.began.tolist()
    nodes, times = (
        np.split(values, cascades.start[1:-1]) for values in (cascades.node, cascades.time)
    )
    return [
        (label, n.tobytes(), t.tobytes()) for label, n, t in zip(labels, nodes, times, strict=True)
    ]


def _joined_reading(old: Reading, new: Reading) -> Reading:
    marked = new.left_out.assign(detail=f"{new.source}: " + new.left_out["detail"].astype(str))
    tables = [table for table in (old.left_out, marked) if len(table)]
    return Reading(
        f"{old.source} + {new.source}",
        old.rows_read + new.rows_read,
        old.choices | {f"{what} ({new.source})": choice for what, choice in new.choices.items()},
        old.notes + new.notes,
        pd.concat(tables, ignore_index=True) if tables else old.left_out,
    )
