"""`ici.simulate` under loss of supply."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ici_pymc.errors import InputError
from ici_pymc.families.outages.model import scenarios, storms
from ici_pymc.families.outages.model.logs import cascades_of, coming_log
from ici_pymc.families.outages.model.model import OutageModel
from ici_pymc.families.outages.model.needs import KINDS, SUPPLY, Need, needs_listed
from ici_pymc.families.outages.model.prior_draws import draw_storms
from ici_pymc.families.outages.model.simulation import simulate_log
from ici_pymc.families.outages.model.timeline import Timeline
from ici_pymc.families.protocol.fitting import Scenario, Simulated
from ici_pymc.readers.formats.detection import NetworkSource
from ici_pymc.readers.links import read_links
from ici_pymc.system.candidates import Candidates
from ici_pymc.system.nodes import Nodes
from ici_pymc.system.system import System

DAYS = 365
MOST_OUTAGES = 500_000
MOST = {"backup_minutes": 1e9, "switched": 1, "switch_minutes": 1e9}  # columns of the true links
SWITCH_MINUTES = 30.0
MOST_WIRED = 50_000  # assets whose links are drawn; the time that takes grows as their square


def simulate(system: System, scenario: Scenario) -> Simulated:
    for name in ("cascades", "first", "min_steps", "density"):
        if getattr(scenario, name) is not None:
            raise InputError(f"Model {system.spec.name!r} takes no {name}. Give it days, or edges.")
    edges, days, noise = scenario.edges, scenario.days or DAYS, float(scenario.noise or 0)
    rng = np.random.default_rng(scenario.seed)
    system = replace(system, spec=system.spec.fixing(spread=scenario.spread, leak=scenario.leak))
    nodes, minutes = system.nodes, max(round(days * scenarios.DAY), 2)
    if edges is None and len(nodes) > MOST_WIRED:
        raise InputError(
            f"Links are drawn for at most {MOST_WIRED:,} assets, not {len(nodes):,}. Take fewer, "
            "or give the links."
        )
    # The network is given, so one candidate will do, however many pairs there are.
    one_pair = Candidates.of(np.zeros(1, int), np.ones(1, int), len(nodes))
    spec = system.spec.fixing(density=0.5)
    spec = replace(
        spec, needs=replace(spec.needs, changes=False), records=replace(spec.records, service=False)
    )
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
    rates = {"spread": scenario.spread, "leak": scenario.leak}
    settings: dict[str, Any] = {"model": system.spec.name, "days": days}
    settings |= {name: rate for name, rate in rates.items() if rate is not None}
    settings |= {"noise": noise, "seed": scenario.seed, "true_values": _described(model, values)}
    return Simulated(_link_table(values["needs"], nodes), cascades_of(line, nodes.names), settings)


def _read_needs(edges: NetworkSource, nodes: Nodes) -> list[Need]:
    """A link is a need of its own, with no backup and no switching, unless the table says so."""
    links = read_links(edges, also=("need", *MOST), among=nodes)
    if not len(links):
        raise InputError("The table of true links holds no link.")
    traits = links[list(MOST)].replace("", "0").apply(pd.to_numeric, errors="coerce")
    for name, most in MOST.items():
        for row in links.index[~traits[name].between(0, most)][:1]:
            span = "0 or more" if most > 1 else "from 0 to 1"
            raise InputError(f"The links, row {row}: {name} must be a number, {span}.")
    found: dict[tuple[int, Any], Need] = {}
    seen = set()
    columns = links["source"], links["target"], links["need"], traits.to_numpy(float).tolist()
    for row, source, target, label, own in zip(links.index, *columns, strict=True):
        source, target = nodes.find(source), nodes.find(target)
        if (source, target) in seen:
            raise InputError(f"The links, row {row}: this link is listed twice.")
        seen.add((source, target))
        backup, switched, minutes = own
        stated = Need(
            target, (), SUPPLY, backup, scenarios.VARIATION, switched, minutes or SWITCH_MINUTES
        )
        need = found.get((target, label or row), stated)
        if need._replace(providers=()) != stated:
            two = "backup times" if need.backup != backup else "ways of switching"
            raise InputError(f"The links, row {row}: need {label!r} has two {two}.")
        found[target, label or row] = need._replace(providers=(*need.providers, source))
    return list(found.values())


def _logged(line: Timeline, noise: float, rng: np.random.Generator) -> Timeline:
    """Each row is lost with this chance, and each that is kept stamped a minute late."""
    rows = line.outages
    lost, late = rng.random((2, len(rows.start))) < noise
    start = np.minimum(rows.start + late, rows.until)
    return line.with_rows(*(a[~lost] for a in (rows.node, start, rows.last + late, rows.state)))


def _link_table(needs: np.ndarray, nodes: Nodes) -> pd.DataFrame:
    rows, count = [], np.zeros(len(nodes), int)
    for target, providers, kind, backup, _, *switching in needs_listed(needs):
        count[target] += 1
        name = nodes.names[target]
        need = f"{name}/{count[target]}", backup, KINDS[kind].name, *switching
        rows += [(nodes.names[source], name, *need) for source in providers]
    columns = ["source", "target", "need", "backup_minutes", "kind", "switched", "switch_minutes"]
    return pd.DataFrame(rows, columns=columns)


def _described(model: OutageModel, values: dict[str, Any]) -> dict[str, Any]:
    daily = model.parts.background.rates(values) * scenarios.DAY
    return {
        "spread": float(model.laws(values).chance[SUPPLY]),
        "repair_time": float(model.readable(values)["repair_time"]),
        "backup_variation": scenarios.VARIATION,
        "storm_count": int(np.count_nonzero(values["storms"][:, storms.LENGTH])),
        "damages_per_day": dict(zip(model.system.nodes.names, daily.tolist(), strict=True)),
    }
