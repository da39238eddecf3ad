"""`ici.simulate` for cascades."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ici_pymc.errors import InputError
from ici_pymc.families.cascades.model.scenarios import logged_noisily, quiet_spell, simulate_at
from ici_pymc.families.cascades.true_values import (
    draw_rates,
    link_chances,
    usual_density,
    usual_leak,
    usual_noise,
    usual_spread,
)
from ici_pymc.families.protocol.fitting import Scenario, Simulated
from ici_pymc.readers.links import read_links
from ici_pymc.system.candidates import Candidates
from ici_pymc.system.networks import draw_network
from ici_pymc.system.spec import Rules, Structure, Timing
from ici_pymc.system.system import System

CASCADES, FIRST = 40, 0.2
MOST_CELLS = 200_000_000  # cascades times nodes: each node may fail in each
REPAIR_STEPS, REPAIR_SECONDS = np.arange(4.0), np.arange(1, 21) * 60.0  # each is as likely
WINDOW_STEPS, WINDOW_SPELLS = 50, 10  # where nodes fail again, a cascade may never go quiet


def simulate(system: System, scenario: Scenario) -> Simulated:
    spec, edges, seed = system.spec, scenario.edges, scenario.seed
    cascades, first = scenario.cascades or CASCADES, scenario.first or FIRST
    min_steps, rng = scenario.min_steps or 1, np.random.default_rng(seed)
    if scenario.days is not None:
        raise InputError(f"Model {spec.name!r} is simulated by cascades; days is for 'outages'.")
    if cascades * len(system.nodes) > MOST_CELLS:
        raise InputError(
            f"{cascades:,} cascades of {len(system.nodes):,} nodes could hold more than the limit "
            f"of {MOST_CELLS:,} failures. Take fewer."
        )
    fixed = system.spec.fixing(scenario.density)
    density = usual_density(fixed)
    spread = _given_or(scenario.spread, usual_spread(spec))
    leak = _given_or(scenario.leak, usual_leak(spec, len(system.nodes)))
    missed = _given_or(scenario.noise, usual_noise(spec.records.missed))
    late = _given_or(scenario.noise, usual_noise(spec.records.late))

    effects: dict[str, Any] = {}
    if edges is None:
        chances, effects = link_chances(replace(system, spec=fixed), density)
        true, network = system, draw_network(system, chances, rng)
    else:
        true = _given_network(system, read_links(edges, among=system.nodes))
        network = np.ones(len(true.candidates), np.int8)
    # From a stream of their own, so that one seed opens the same cascades under every model.
    truth = draw_rates(true, network, cascades, spread, leak, np.random.default_rng([seed, 1]))
    log = simulate_at(
        truth.rates,
        true,
        network,
        rng,
        first=first,
        min_steps=min_steps,
        repairs=_repairs(spec.timing),
        window=_window(spec.timing, min_steps),
    )
    log = logged_noisily(replace(log, hazard=truth.hazard), system.nodes, missed, rng, late)

    settings = {"model": spec.name, "spread": spread, "leak": leak, "first": first}
    settings |= {"min_steps": min_steps, "noise": missed if missed == late else None, "seed": seed}
    if missed != late:
        settings |= {"missed": missed, "late": late}
    if edges is None:
        settings["density"] = density
    if true_values := effects | truth.described:
        settings["true_values"] = true_values
    return Simulated(_link_table(true, network), log, settings)


def _given_or(argument: float | None, from_model: float) -> float:
    return from_model if argument is None else argument


def _repairs(timing: Timing) -> np.ndarray | None:
    if not timing.until_restored:
        return None
    return REPAIR_SECONDS if timing.continuous else REPAIR_STEPS


def _window(timing: Timing, min_steps: int) -> float:
    if not timing.repeats:
        return np.nan
    if timing.continuous:
        return WINDOW_SPELLS * quiet_spell(timing)
    return max(WINDOW_STEPS, min_steps)


def _link_table(system: System, network: np.ndarray) -> pd.DataFrame:
    names, present = np.array(system.nodes.names, object), (network > 0) & (system.block_pair >= 0)
    source, target = system.candidates.source[present], system.candidates.target[present]
    order = np.lexsort((target, source))
    return pd.DataFrame({"source": names[source[order]], "target": names[target[order]]})


def _given_network(system: System, links: pd.DataFrame) -> System:
    """A system whose candidates are these links, whether or not the model allows them."""
    if not len(links):
        raise InputError("The table of true links holds no link.")
    source, target = (
        np.array([system.nodes.find(n) for n in links[end]]) for end in ("source", "target")
    )
    if system.self_links:
        source, target = (np.append(end, np.arange(len(system.nodes))) for end in (source, target))
    free = replace(system.spec, structure=Structure(), rules=Rules())
    return System(system.nodes, free, chosen=Candidates.of(source, target, len(system.nodes)))
