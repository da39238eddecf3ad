"""What `summary.json` holds: a result's figures, and how they came about."""

import json
from dataclasses import asdict
from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd

from ici_pymc.analysis.links import OPTIONAL, link_counts, never_tested, probable
from ici_pymc.analysis.parameters import reported_draws
from ici_pymc.analysis.record_quality import record_quality
from ici_pymc.api.findings import Findings
from ici_pymc.families.protocol.thresholds import SURE, THRESHOLD
from ici_pymc.model.links.normaliser import exact_log_normaliser
from ici_pymc.model.model import Model
from ici_pymc.sampling.posterior import AS_OF, Posterior
from ici_pymc.storage.file_sets import SIGNATURE
from ici_pymc.storage.folder import FORMAT_VERSION


def summarise(result: Findings) -> dict[str, Any]:
    fit, system, cascades = result.fit, result.system, result.cascades
    reading, links = cascades.reading, result.trace["links"]
    trust, checks = result._known_trust, result._known_checks
    summary = {
        SIGNATURE: result.trace.attrs.get("version", version("ici_pymc")),
        "format_version": FORMAT_VERSION,
        "trust": None if trust is None else trust.to_json(),
        "verdict": asdict(result.verdict),
        "warnings": result._warnings,
        "links": {**link_counts(fit), "expected": float(fit.probability[fit.is_link].sum())},
        "parameters": _parameters(fit),
        "log": {
            "source": reading.source,
            "rows_read": reading.rows_read,
            "failures": len(cascades.node),
            "cascades": len(cascades),
            "single_failure_cascades": int((cascades.sizes == 1).sum()),
            "failures_without_candidate_cause": len(fit.model.uncaused),
            "choices": reading.choices,
            "left_out": reading.left_out_by_reason,
            "notes": list(reading.notes),
        },
        "system": {
            "nodes": len(system.nodes),
            "sectors": list(system.nodes.sectors),
            "known_links": 0 if system.known is None else len(system.known.source),
            "maps": [map_.name for map_ in system.maps],
            "normaliser": _normaliser_forms(fit.model, fit.draws(1)[0].values),
        },
        "sampling": result.settings
        | {"draws": int(links.attrs["draws"]), "stopped": result.trace.attrs["stopped"]},
        "checks": {} if checks is None else checks.table.to_dict("index"),
        "model": asdict(system.spec),
    }
    if not fit.model.has_priors:
        for name in ("density", "spread", "leak", "records"):
            summary["model"][name] = {"written_in": "PyMC"}
    if (record := record_quality(fit)) is not None:
        summary["record"] = record.to_json()
    if (time := result.trace.attrs.get(AS_OF)) is not None:
        is_clock = reading.time_kind == "clock"
        summary[AS_OF] = pd.Timestamp(time, unit="s").isoformat() if is_clock else float(time)
    if "pruning" in result.trace.attrs:
        summary["pruning"] = json.loads(result.trace.attrs["pruning"])
    if system.placing is not None:
        best = result._blocks.drop_duplicates("node")["probability"]
        summary["blocks"] = {"learned_for": len(best), "sure": int((best >= SURE).sum())}
    if result.held_out is not None:
        summary["held_out"] = result.held_out.table.to_dict("index")
    if OPTIONAL[-1] in links:
        regrouped = np.minimum(*(links[name].to_numpy() for name in OPTIONAL[1:]))
        summary["links"]["probable_at_half_and_double_gaps"] = int(
            (regrouped[probable(fit) & ~never_tested(fit)] >= THRESHOLD).sum()
        )
    return summary | result._judging.figures(fit.model, result._tables)


def _parameters(fit: Posterior) -> dict[str, dict[str, float]]:
    """The mean and 95% interval of each learned scalar."""
    found = {}
    for name, draws in reported_draws(fit).items():
        low, high = np.quantile(draws, [0.025, 0.975]).tolist()
        found[name] = {"mean": float(draws.mean()), "low": low, "high": high}
    return found


def _normaliser_forms(model: Model, values: dict[str, Any]) -> dict[str, str]:
    """Per layer with rules, which form of the prior's normaliser holds at a posterior draw."""
    rules = model.system.spec.rules
    log_absent = -np.logaddexp(0, model.parts.links.unmapped_cell_logits(values))
    if not (rules.sends or rules.receives):
        return {}
    one_side = rules.sends != rules.receives and model.system.spec.structure.two_way
    return {
        name: "exact"
        if one_side
        or not np.isnan(exact_log_normaliser(model.parts.links.normaliser, log_absent, layer))
        else "one-sided"
        for layer, name in enumerate(model.system.block_pairs.layers)
    }
