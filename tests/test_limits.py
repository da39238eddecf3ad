"""Every number that a user can set has a limit, which is checked before any work."""

import dataclasses
import inspect
import re
import sys

import numpy as np
import pytest
from typer.main import get_command

import ici_pymc as ici
from ici_pymc.cli.main import app, main
from ici_pymc.readers.model_file import read_model
from ici_pymc.system.limits import LIMITS, check_limits
from ici_pymc.system.spec import ModelSpec

COMMANDS = get_command(app).commands
NUMBER = re.compile(r"(Sequence\[|Mapping\[str, )?(int|float)\]?( \| None)?")


def numbers_of(function):
    parameters = inspect.signature(function).parameters.values()
    spelled = {p.name: inspect.formatannotation(p.annotation) for p in parameters}
    return [n for n, kind in spelled.items() if NUMBER.fullmatch(re.sub(r"\w+\.|'", "", kind))]


def just_outside(limit):
    step = 1 if isinstance(limit.high, int) else limit.high
    return limit.low - (limit.ends[0] == "["), limit.high + step * (limit.ends[1] == "]")


@pytest.mark.parametrize("name", COMMANDS)
def test_commands_refuse_before_they_look_for_their_files(name, capsys):
    parameters, needed = COMMANDS[name].params, []
    for p in parameters:
        if p.required:
            needed += [p.opts[0], "1"] if p.param_type_name == "option" else ["absent"]
    numbers = numbers_of(COMMANDS[name].callback)
    for option in (p for p in parameters if p.name in numbers):
        own = [w for w in needed if option.opts[0] not in needed or w == "absent"]
        for value in just_outside(LIMITS[option.name]):
            with pytest.raises(SystemExit, match="2"):
                main([name, *own, option.opts[0], str(value)])
            assert f"{option.opts[0]} must be {LIMITS[option.name]}" in capsys.readouterr().err


def test_every_number_of_the_public_interface_has_a_limit():
    functions = [getattr(ici, name) for name in ici.__all__]
    functions += [f for name, f in inspect.getmembers(ici.Reconstruction) if name[0] != "_"]
    found = {name for f in filter(inspect.isfunction, functions) for name in numbers_of(f)}
    assert {"chains", "sizes", "moves", "threshold"} <= found <= set(LIMITS)


@pytest.mark.parametrize("function", [ici.reconstruct, ici.simulate])
def test_functions_refuse_before_they_look_for_their_files(function):
    for name in set(numbers_of(function)) - {"moves", "sizes"}:
        for value in (*just_outside(LIMITS[name]), np.nan, "3"):
            with pytest.raises(ici.InputError, match=f"^{name} must be"):
                function("absent.csv", **{name: value})


def test_every_number_of_a_model_file_has_a_limit():
    tables = {n: t for n, t in vars(ModelSpec()).items() if dataclasses.is_dataclass(t)}
    for table, settings in tables.items():
        for field in dataclasses.fields(settings):
            if re.search(r"\b(int|float)\b", str(field.type)):
                name = f"{table}.{field.name}".removesuffix(".value")
                for value in just_outside(LIMITS[name]):
                    with pytest.raises(ici.InputError, match=f"{name} must be (at least|above)"):
                        read_model({table: {field.name: value}})


def test_what_stands_for_no_ceiling_and_numpy_numbers_pass():
    check_limits(max_draws=sys.maxsize, budget=10**9, seed=2**128 - 1, trace_megabytes=1e9)
    check_limits(chains=np.int64(4), spread=np.array(0.5), leak=0, threshold=1, draws=None)
    with pytest.raises(ici.InputError, match="not a number of 16,610 bits"):
        check_limits(seed=10**5000)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"sizes": (10**6, 1, 1)}, "nodes must be .* at most 1,000,000, not 3,000,006"),
        ({"sizes": (0, 0, 0)}, "nodes must be at least 2"),
        ({"sizes": (1.5, 2, 2)}, "sizes must be a whole number"),
        ({"sizes": (90, 90, 90), "cascades": 10**6}, "limit of 200,000,000 failures"),
        ({"min_steps": 26}, "these nodes give 25 at most"),
        ({"model": "outages", "sizes": (9000, 9000, 9000)}, "at most 50,000 assets"),
        ({"model": "outages", "sizes": (90, 90, 90), "days": 36_500}, "Take fewer days"),
    ],
)
def test_simulations_that_would_run_on(settings, message):
    with pytest.raises(ici.InputError, match=message):
        ici.simulate(**settings)


def test_limits_that_depend_on_the_model():
    log = ici.simulate(cascades=2, seed=1).log
    long = {"extends": "utility", "timing": {"duration": 10**6}}
    with pytest.raises(ici.InputError, match=r"timing\.duration of at most 10,000"):
        ici.reconstruct(log, model=long, noisy=True)
    timed = log.rename(columns={"step": "time"})
    continuous = {"extends": "utility", "timing": {"delay": "exponential"}}
    with pytest.raises(ici.InputError, match=r"--cascade-gap must be .* at most 1e\+12"):
        ici.read_cascades(timed, model=continuous, cascade_gap=1e300)
    assert len(ici.read_cascades(timed, cascade_gap=1e300, step_gap=0)) == 2
