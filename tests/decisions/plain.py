"""Small systems with fixed rates, and exact answers for them by plain enumeration."""

from collections import defaultdict
from dataclasses import replace
from functools import cache
from itertools import product
from math import inf, prod

import numpy as np

from ici_pymc.families import registry
from ici_pymc.families.protocol.forecasting import Forecaster
from ici_pymc.families.protocol.scenarios import DAMAGED, Failures
from ici_pymc.logs.cascades import Cascades
from ici_pymc.system.spec import Density, Leak, Spread
from tests.cases import open_system
from tests.reference import links_of

SPREAD = 0.4


def fixed_system(n_nodes, leak=0.0, spread=SPREAD, **tables):
    return open_system(
        n_nodes, density=Density(0.3), spread=Spread(spread), leak=Leak(leak), **tables
    )


def with_columns(system, sector=None, **columns):
    nodes = replace(system.nodes, columns={k: np.array(v, float) for k, v in columns.items()})
    if sector is not None:
        nodes = replace(nodes, sectors=("power", "water"), sector=np.array(sector, np.int32))
    return replace(system, nodes=nodes)


def network(system, *links):
    return np.array([link in links for link in links_of(system)], np.int8)


def log_of(system, *cascades):
    """Each cascade is {node: step}."""
    rows = [(c, node, step) for c, steps in enumerate(cascades) for node, step in steps.items()]
    return Cascades.from_events(system.nodes.names, *np.array(rows).T)


def outcomes(system, edges, history, protected=(), window=None, leak=None):
    """{each node's failure step, or 0: its chance}, for a model in steps without repeats."""
    duration = system.spec.timing.duration
    duration, quiet = (inf, 1) if duration == "unlimited" else (duration, duration)
    leak = system.spec.leak.value if leak is None else leak
    links = [link for link, on in zip(links_of(system), edges, strict=True) if on]
    now = max(history.values(), default=1)

    @cache
    def go_on(steps, step):
        if step > (now + window if window else max(steps) + quiet):
            return {steps: 1.0}
        up = [node for node, at in enumerate(steps) if not at and node not in protected]
        acting = [node for node, at in enumerate(steps) if at and step - at <= duration]
        calm = [(1 - leak) * (1 - SPREAD) ** sum((a, b) in links for a in acting) for b in up]
        found = defaultdict(float)
        for fails in product((0, 1), repeat=len(up)):
            if chance := prod(1 - c if f else c for f, c in zip(fails, calm, strict=True)):
                new = dict(zip(up, np.multiply(fails, step).tolist(), strict=True))
                later = tuple(new.get(node, at) for node, at in enumerate(steps))
                for ending, share in go_on(later, step + 1).items():
                    found[ending] += chance * share
        return found

    return go_on(tuple(history.get(node, 0) for node in range(len(system.nodes))), now + 1)


def chances(system, edges, history, **settings):
    found = outcomes(system, edges, history, **settings)
    return np.array(list(found.values())) @ (np.array(list(found)) > 0)


class OneStep(Forecaster):
    """The least that a family can give: half of the time, a link passes damage on, once."""

    def forward(self, draw, damage, scenario, seed):
        candidates, (safe, closed) = self.fit.system.candidates, scenario.protected
        damage = damage.where(~safe[damage.node])
        held = (self.draws[draw].edges > 0) & ~closed & ~safe[candidates.target]
        row, link = np.nonzero((damage.node[:, None] == candidates.source) & held)
        passed = np.random.default_rng(seed).random(len(row)) < 0.5
        row, link = row[passed], link[passed]
        return Failures.lasting(
            np.append(damage.run, damage.run[row]),
            np.append(damage.node, candidates.target[link]),
            np.append(np.zeros(len(damage.run)), np.ones(len(row))),
            np.append(np.full(len(damage.run), DAMAGED), damage.node[row]),
        )


def only_forward(monkeypatch):
    families = [replace(family, forecasting=OneStep) for family in registry.FAMILIES]
    monkeypatch.setattr(registry, "FAMILIES", families)
