"""What must hold for the model and the sampler of every shipped model, whatever its family."""

import pickle
from copy import deepcopy
from functools import cache

import numpy as np
import pytest

import ici_pymc as ici
from ici_pymc.distributions.build import model_of
from ici_pymc.families.registry import FAMILIES, family_named, model_for, sampler_for
from ici_pymc.readers.model_file import read_model, shipped_models

pytestmark = pytest.mark.parametrize("name", shipped_models())


@cache
def chain_of(name):
    small = family_named(read_model(name).mechanism).fitting.rehearsal
    made = ici.simulate(model=name, sectors=["power"], sizes=(1, 2, 2), seed=1, **small)
    sampler = sampler_for(model_for(made.system, made.cascades))
    state = sampler.start(np.random.default_rng(0), tune=4)
    for _ in range(6):
        tally = sampler.draw(state)
    return sampler, state, tally


def test_every_family_ships_a_model(name):
    assert {read_model(n).mechanism for n in shipped_models()} == {f.mechanism for f in FAMILIES}


def test_a_parameter_is_declared_once_and_a_part_gives_its_formula(name):
    model = chain_of(name)[0].model
    names = [prior.name for prior in model.parameters]
    assert len(set(names)) == len(names)
    assert set(chain_of(name)[1].values) - set(model.latent) == set(names)
    for prior in model.parameters:
        assert prior.dim is None or len(model.coords[prior.dim]) == prior.size
    for part in model.parts:
        texts = (kind.__doc__ or "" for kind in type(part).__mro__)
        assert not part.parameters or any("=" in text or "~" in text for text in texts), part


def test_the_log_probability_in_pymc_is_the_samplers(name):
    sampler, state, tally = chain_of(name)
    built = model_of(sampler.model)
    point = {
        key: np.asarray(value) for key, value in (state.values | {"edges": state.edges}).items()
    }
    assert {variable.name for variable in built.free_RVs} == set(point)
    terms = built.compile_logp(sum=False, mode="FAST_COMPILE")(point)
    recorded = sampler.record(state, tally)["log_posterior"]
    assert sum(term.sum() for term in terms) == pytest.approx(recorded)


def test_a_state_holds_all_that_decides_a_chains_future(name):
    sampler, state, _ = chain_of(name)
    here, there = deepcopy(state), pickle.loads(pickle.dumps(state))
    elsewhere = sampler_for(sampler.model)
    for _ in range(3):
        sampler.draw(here)
        elsewhere.draw(there)
    assert np.array_equal(here.edges, there.edges)
    assert all(np.array_equal(value, there.values[key]) for key, value in here.values.items())


def test_reporting_a_draw_leaves_the_chain_alone(name):
    sampler, state, _ = chain_of(name)
    before = deepcopy(state)
    edges, values = sampler.model.as_reported(state.edges, state.values, ~state.random)
    assert edges.shape == state.edges.shape and values.keys() == state.values.keys()
    assert np.array_equal(before.edges, state.edges)
    assert all(np.array_equal(value, state.values[key]) for key, value in before.values.items())
