from dataclasses import dataclass, fields, replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import ici_pymc as ici
from ici_pymc.families.cascades.model.model import CascadeModel
from ici_pymc.families.registry import sampler_for
from ici_pymc.logs.cascades import Reading
from ici_pymc.sampling.run.budget import plan
from ici_pymc.sampling.run.chains import Run
from ici_pymc.sampling.run.checkpoint import Checkpoint, fingerprint
from ici_pymc.sampling.run.plain import flatten, restore
from ici_pymc.sampling.state import ChainState, WarmStart

NODES = pd.DataFrame({"node": list("abc"), "age": [1, 2, 3], "owner": list("xxy")})
LOG = pd.DataFrame({"cascade": [1, 1, 2], "node": list("abc"), "step": [1, 2, 1]})


@pytest.fixture(scope="module")
def run():
    system = ici.read_system(NODES, "utility")
    model = CascadeModel(system, ici.read_cascades(LOG, system))
    return Run.begin(sampler_for(model), plan(model, 2, 0, 8), 0)


def print_with(run, **changes):
    model = replace(run.sampler.model, **changes)
    return fingerprint(replace(run, sampler=SimpleNamespace(model=model, mix=run.sampler.mix)))


def test_the_fingerprint_covers_every_input_but_the_names_of_files(run):
    log = run.sampler.model.cascades
    tables = NODES.assign(age=[1, 2, 4]), NODES.assign(owner=list("xyy")), NODES.assign(x=1, y=2)
    changes = {"gap": 5.0, "hazard": np.ones(2), "began": np.ones(2), "time": log.time + 1}
    prints = [
        fingerprint(run),
        fingerprint(replace(run, seed=1)),
        fingerprint(replace(run, states=run.states[::-1])),
        fingerprint(replace(run, budget=replace(run.budget, max_draws=99))),
        *(print_with(run, system=ici.read_system(table, "utility")) for table in tables),
        *(print_with(run, cascades=replace(log, **{name: v})) for name, v in changes.items()),
    ]
    assert len(set(prints)) == len(prints)
    assert print_with(run, cascades=replace(log, reading=Reading("moved.csv"))) == prints[0]


def test_a_field_that_is_added_later_is_covered(run):
    @dataclass
    class Later(Run):
        added: float = 0.0

    now = [getattr(run, field.name) for field in fields(run)]
    assert fingerprint(Later(*now, added=1.0)) != fingerprint(Later(*now))


def test_records_come_back_with_their_types_and_no_other_class_is_built():
    values = {"a": np.float32(1), "b": np.array(2.0), "c": [0.1, (None, np.inf)], 3: True}
    state = ChainState(np.array(["x"], object), values, None, np.zeros(1, np.uint64), 5)
    original, arrays = [state, WarmStart(np.ones(2, np.int8), {})], []
    assert repr(restore(flatten(original, arrays), arrays)) == repr(original)
    with pytest.raises(TypeError, match="not a record"):
        restore({"record": ["pathlib", "Path", {}]}, [])


def test_a_checkpoint_that_cannot_be_saved_warns_once_and_a_cut_one_is_refused(run, tmp_path):
    Checkpoint(run, path := tmp_path / "run").save()
    path.write_bytes(path.read_bytes()[:-50])
    with pytest.raises(ici.InputError, match="not a readable checkpoint"):
        Checkpoint(run, path).restore()
    (tmp_path / "full").mkdir()
    blocked = Checkpoint(run, tmp_path / "full")
    with pytest.warns(ici.ICIWarning, match="was not saved") as warned:
        blocked.save()
        blocked.save()
    assert len(warned) == 1 and not list(tmp_path.glob("*.partial"))
