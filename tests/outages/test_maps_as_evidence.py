"""A map, a blank sector and sender effects under the model of outages."""

import numpy as np
import pandas as pd
import pytest

import ici_pymc as ici
from ici_pymc.analysis.known import contradictions_by_refit
from ici_pymc.distributions.build import model_of
from ici_pymc.families.outages.model.model import OutageModel
from ici_pymc.families.registry import sampler_for


def test_the_sampler_moves_them_all_and_agrees_with_pymc(town):
    nodes = town.nodes.assign(sector=town.nodes["sector"].mask(town.nodes["node"] == "tower"))
    exact = {"links": town.edges[:1], "exact": True}
    turned = pd.DataFrame({"source": ["mast"], "target": ["grid"]})
    maps = [exact, {"links": turned, "directed": False}]
    system = ici.read_system(nodes, {"extends": "outages", "density": {"senders": True}}, map=maps)
    model = OutageModel(system, ici.read_cascades(town.log, system))
    sampler = sampler_for(model)
    state = sampler.start(np.random.default_rng(0), tune=40)
    start = {prior.name: np.copy(state.values[prior.name]) for prior in model.parameters}
    for _ in range(45):
        sampler.draw(state)
    links = set(system.link_names[state.edges > 0])
    assert {"grid -> feeder", "grid -> mast"} <= links and system.is_valid(state.edges)
    for prior in model.parts.links.parameters:
        assert (state.values[prior.name] != start[prior.name]).all(), prior.name
    point = {name: np.asarray(v) for name, v in (state.values | {"edges": state.edges}).items()}
    expected = model.log_prior(state.values) + model.log_likelihood(state.values)
    terms = model_of(model).compile_logp(sum=False, mode="FAST_COMPILE")(point)
    assert sum(map(np.sum, terms)) == pytest.approx(expected)


def test_the_log_contradicts_a_wrong_link_of_an_exact_map(town, town_result, brief_refits):
    links = pd.DataFrame({"source": ["grid", "west"], "target": ["feeder", "east"]})
    system = ici.read_system(town.nodes, "outages", map=links, map_exact=True)
    model = OutageModel(system, ici.read_cascades(town.log, system))
    (found,) = contradictions_by_refit(type(town_result.fit)(model, town_result.trace), seed=1)
    assert "pinned link west -> east" in found and "--map-exact" in found
