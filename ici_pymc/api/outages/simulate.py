"""`ici.simulate` under loss of supply."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ici_pymc.api.labels import with_labels
from ici_pymc.errors import InputError
from ici_pymc.families.outages.model import scenarios, storms
from ici_pymc.families.outages.model.logs import coming_log
from ici_pymc.families.outages.model.model import OutageModel
from ici_pymc.families.outages.model.needs import KINDS, SUPPLY, Need, needs_listed
from ici_pymc.families.outages.model.prior_draws import draw_storms
from ici_pymc.families.outages.model.simulation import simulate_log
from ici_pymc.families.outages.model.timeline import Timeline
from ici_pymc.readers.formats.detection import NetworkSource
from ici_pymc.readers.links import read_links
from ici_pymc.system.candidates import Candidates
from ici_pymc.system.nodes import Nodes
from ici_pymc.system.system import System

MOST_OUTAGES = 500_000
MOST_WIRED = 50_000  # assets whose links are drawn; the time that takes grows as their square


class Region(NamedTuple):
    edges: pd.DataFrame
    timeline: Timeline
    true_values: dict[str, Any]


def simulate_region(
    system: System, edges: NetworkSource | None, days: float, noise: float, rng: np.random.Generator
) -> Region:
    nodes, minutes = system.nodes, max(round(days * scenarios.DAY), 2)
    if edges is None and len(nodes) > MOST_WIRED:
        raise InputError(
            f"Links are drawn for at most {MOST_WIRED:,} assets, not {len(nodes):,}. Take fewer, "
            "or give the links."
        )
    # The network is given, so one candidate will do, however many pairs there are.
    one_pair = Candidates.of(np.zeros(1, int), np.ones(1, int), len(nodes))
    spec = system.spec.fixing(density=0.5)
    model = OutageModel(System(nodes, spec, chosen=one_pair), coming_log(nodes.names, minutes))
    trial = scenarios.typical_values(model, np.random.default_rng(0))
    if (damages := model.parts.background.rates(trial).sum() * minutes) > MOST_OUTAGES:
        raise InputError(
            f"That would be about {damages:,.0f} outages. Take fewer days, or a lower leak: it is "
            "a chance per second."
        )
    listed = scenarios.wire(system, rng) if edges is None else _read_needs(edges, nodes)
    values = scenarios.typical_values(model, rng)
    values["needs"] = scenarios.checked_needs(nodes, listed, model.timeline.reach)
    values["storms"] = draw_storms(model, values, rng)
    line = _logged(simulate_log(model, values, rng), noise, rng)
    return Region(_link_table(values["needs"], nodes), line, _described(model, values))


def _read_needs(edges: NetworkSource, nodes: Nodes) -> list[Need]:
    """A link is a need of its own, and has no backup, unless the table says otherwise."""
    links = read_links(edges, also=("need", "backup_minutes"), among=nodes)
    if not len(links):
        raise InputError("The table of true links holds no link.")
    backups = pd.to_numeric(links["backup_minutes"].replace("", "0"), errors="coerce")
    for row in links.index[~backups.between(0, 1e9)][:1]:
        raise InputError(f"The links, row {row}: backup_minutes must be a number, 0 or more.")
    found: dict[tuple[int, Any], Need] = {}
    seen = set()
    columns = links["source"], links["target"], links["need"], backups
    for row, source, target, label, backup in zip(links.index, *columns, strict=True):
        source, target = nodes.find(source), nodes.find(target)
        if (source, target) in seen:
            raise InputError(f"The links, row {row}: this link is listed twice.")
        seen.add((source, target))
        key = target, label or row
        need = found.get(key, Need(target, (), SUPPLY, float(backup), scenarios.VARIATION))
        if need.backup != backup:
            raise InputError(f"The links, row {row}: need {label!r} has two backup times.")
        found[key] = need._replace(providers=(*need.providers, source))
    return list(found.values())


def _logged(line: Timeline, noise: float, rng: np.random.Generator) -> Timeline:
    """Each row is lost with this chance, and each that is kept stamped a minute late."""
    rows = line.outages
    lost, late = rng.random((2, len(rows.start))) < noise
    start = np.minimum(rows.start + late, rows.until)
    return line.with_rows(*(a[~lost] for a in (rows.node, start, rows.last + late, rows.state)))


def _link_table(needs: np.ndarray, nodes: Nodes) -> pd.DataFrame:
    rows, count = [], np.zeros(len(nodes), int)
    for target, providers, kind, backup, *_ in needs_listed(needs):
        count[target] += 1
        name = nodes.names[target]
        need = f"{name}/{count[target]}", backup, KINDS[kind].name
        rows += [(nodes.names[source], name, *need) for source in providers]
    columns = ["source", "target", "need", "backup_minutes", "kind"]
    return with_labels(pd.DataFrame(rows, columns=columns), nodes)


def _described(model: OutageModel, values: dict[str, Any]) -> dict[str, Any]:
    daily = model.parts.background.rates(values) * scenarios.DAY
    return {
        "spread": float(model.laws(values).chance[SUPPLY]),
        "repair_time": float(model.readable(values)["repair_time"]),
        "backup_variation": scenarios.VARIATION,
        "storm_count": int(np.count_nonzero(values["storms"][:, storms.LENGTH])),
        "damages_per_day": dict(zip(model.system.nodes.names, daily.tolist(), strict=True)),
    }
