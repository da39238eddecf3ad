"""What a program can see of the package, as a flat table of names and what is promised of each.

In a release's checkout, `python tests/surface.py > tests/released_surface.json` records the part of
it that the manual shows.
"""

import inspect
import json
import re
import tempfile
import warnings
from operator import attrgetter
from pathlib import Path

import numpy as np
import pandas as pd
from typer.main import get_command

import ici_pymc as ici
from ici_pymc.cli.main import app

ROOT = Path(__file__).parents[1]
STORED = ROOT / "tests" / "results" / "stored"
EXAMPLE = ROOT / "examples" / "small"
SHORT = {"chains": 2, "draws": 60, "tune": 50, "seed": 1, "cores": 1, "progress": False}
# Of systems and cascades, only what the manual shows is public.
SHOWN = {
    "system": (
        "link_names", "block_pairs.names", "candidates.source", "candidates.target",
        "nodes.names", "nodes.position", "nodes.columns",
    ),
    "cascades": (
        "to_frame", "reading.left_out",
    ),
}  # fmt: skip
LEFT_TO_THE_MODEL = r"ici.simulate\W+(density|spread|leak|noise|cascades|first|min.steps)\)?"


def python():
    found = {f"ici.{name}": {} for name in ici.__all__ if hasattr(ici, name)}
    found["ici.InputError"] = {"bases": [c.__name__ for c in ici.InputError.__mro__]}
    found["ici.ICIWarning"] = {"bases": [c.__name__ for c in ici.ICIWarning.__mro__]}
    for name in ici.__all__:
        if inspect.isfunction(value := getattr(ici, name)):
            found |= _signature(f"ici.{name}", value)
    for name in ("HSBM", "SICascades", "NoisyRecords"):
        found |= _signature(f"ici.{name}", getattr(ici, name).__new__)
        found |= _signature(f"ici.{name}.dist", getattr(ici, name).dist)
    found |= _signature("ici.EdgeMetropolis", ici.EdgeMetropolis.__init__)
    found |= _members("result", ici.load(STORED / "format_1"), internal=("fit",))
    simulation = ici.simulate(cascades=3, seed=1)
    found |= _members("simulation", simulation)
    for owner, paths in SHOWN.items():
        for path in paths:
            value = attrgetter(f"{owner}.{path}")(simulation)
            found |= _signature(f"{owner}.{path}", value) if callable(value) else {}
            found.setdefault(f"{owner}.{path}", {})
    with tempfile.TemporaryDirectory() as scratch:
        simulation.save(scratch)
        return found | _files("simulation.save", Path(scratch))


def commands():
    found = {}
    for name, command in get_command(app).commands.items():
        arguments = [p for p in command.params if p.param_type_name == "argument"]
        options = [p for p in command.params if p.param_type_name == "option"]
        required = [f"#{i}" for i, p in enumerate(arguments) if p.required]
        found[f"ici {name}"] = {"needs": required + [p.opts[0] for p in options if p.required]}
        for position, argument in enumerate(arguments):
            found[f"ici {name} #{position}"] = {"many": True} if argument.nargs != 1 else {}
        for option in options:
            promise = {"switch": bool(option.is_flag)} | ({"many": True} if option.multiple else {})
            if not option.required:
                promise["default"] = repr(None if option.default in ((), []) else option.default)
            found |= {f"ici {name} {word}": promise for word in option.opts + option.secondary_opts}
    return found


def paper():
    """One result with all that can be asked of it."""
    result = ici.reconstruct(EXAMPLE / "cascades.csv", EXAMPLE / "nodes.csv", **SHORT)
    link, truth = result.edges.iloc[0], EXAMPLE / "edges.csv"
    result.extend_trace("prior", "posterior_predictive", "log_likelihood")
    answers = {
        "verdict": result.verdict,
        "checks": result.checks,
        "cross_validate": result.cross_validate(2, cores=1),
        "predict": result.predict(result.cascades),
        "compare": ici.compare({"one": result, "other": result}, 2, cores=1),
        "changes": result.changes(from_cascade=result.cascades.names[5]),
        "score": result.score(truth),
        "whatif": result.whatif(link["source"]),
        "upstream": result.upstream(link["target"]),
        "explain cascade": result.explain(result.cascades.names[0]),
        "explain link": result.explain(link=(link["source"], link["target"])),
        "rank": result.rank(),
        "sector_dependence": result.sector_dependence(),
        "harden": result.harden(1),
        "harden links": result.harden(1, links=True),
        "survey": result.survey(1),
        "best_network": result.best_network(),
        "best_network fdr": result.best_network(fdr=0.1),
        "compare_map": result.compare_map(truth),
    }
    found = _result(result)
    for name, answer in answers.items():
        if isinstance(answer, pd.DataFrame):
            found[name] = _table(answer)
        else:
            found |= _members(name, answer, internal=("data",))
    graph = result.to_networkx()
    found |= _keys("networkx node", graph.nodes[link["source"]])
    found |= _keys("networkx link", graph.edges[link["source"], link["target"]])
    with tempfile.TemporaryDirectory() as scratch:
        for kind in ("graphml", "geojson", "matrix", "tables"):
            result.export(Path(scratch, kind), kind)
        result.save(Path(scratch, "result"))
        found |= _files("export", Path(scratch, "tables"))
        return found | _files("save", Path(scratch, "result"))


def utility():
    return _result(ici.reconstruct(STORED / "format_1_utility/log.csv", check_gaps=True, **SHORT))


def noisy():
    return _result(ici.reconstruct(STORED / "format_1_noisy/log.csv", noisy=True, **SHORT))


def continuous():
    with tempfile.TemporaryDirectory() as scratch:
        model = Path(scratch, "model.toml")
        model.write_text('extends = "utility"\n[timing]\ndelay = "exponential"\n')
        log = STORED / "format_1_continuous/log.csv"
        return _result(ici.reconstruct(log, model=model, **SHORT))


def alarms():
    log = STORED / "format_1_alarms/log.csv"
    return _result(ici.reconstruct(log, model="alarms", site_column="site", **SHORT))


def pruned():
    """260 couples of nodes, too many to keep every pair."""
    source = np.tile(np.arange(0, 520, 2), 3)
    cascade = np.arange(len(source)) // 13
    log = pd.concat(
        pd.DataFrame({"cascade": cascade, "node": source + late, "step": 1 + late})
        for late in (0, 1)
    )
    return _keys("summary.pruning", ici.reconstruct(log, **SHORT).summary["pruning"])


PARTS = {
    part.__name__: part
    for part in (python, commands, paper, utility, noisy, continuous, alarms, pruned)
}


def _signature(name, function):
    parameters = inspect.signature(function).parameters
    named = [
        p
        for p in parameters.values()
        if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD) and p.name not in ("self", "cls")
    ]
    found = {name: {"needs": [p.name for p in named if p.default is p.empty]}}
    for position, p in enumerate(named):
        promise = {} if p.kind == p.KEYWORD_ONLY else {"position": position}
        promise |= {} if p.default is p.empty else {"default": repr(p.default)}
        found[f"{name}({p.name})"] = promise
    return found


def _members(name, value, internal=()):
    found = {}
    for member in dir(value):
        if not member.startswith("_") and member not in internal and hasattr(value, member):
            part, label = getattr(value, member), f"{name}.{member}"
            if inspect.ismethod(part):
                found |= _signature(label, part)
            else:
                found[label] = _table(part) if isinstance(part, pd.DataFrame) else {}
    return found


def _table(table):
    return {"columns": [str(column) for column in table.columns]}


def _keys(name, value):
    found = {name: {}}
    for key, inner in value.items() if isinstance(value, dict) else ():
        found |= _keys(f"{name}.{key}", inner)
    return found


def _files(name, folder):
    return {
        f"{name} {path.name}": _table(pd.read_csv(path)) if path.suffix == ".csv" else {}
        for path in sorted(folder.iterdir())
    }


def _result(result):
    summary = result.summary
    # The mix of moves, and how the log was read, are values and not names.
    summary["sampling"]["moves"] = summary["log"]["choices"] = None
    found = _keys("summary", summary) | {"edges": _table(result.edges)}
    for group, data in result.trace.children.items():
        if group not in ("checks", "held_out"):  # read through `result.checks` and `.held_out`
            for name, values in data.variables.items():
                found[f"trace.{group}.{name}"] = {"dims": " ".join(values.dims)}
    return found


def words_of_manual():
    """Those that the README and the docs set as code, and those in the notebooks' code."""
    pages = [ROOT / "README.md", *(ROOT / "docs").rglob("*.md")]
    prose = "".join(page.read_text("utf-8") for page in pages if page.stem != "architecture")
    code = re.findall(r"```.*?```|`[^`]+`", prose, re.DOTALL)
    for notebook in (ROOT / "notebooks").glob("*.ipynb"):
        cells = json.loads(notebook.read_text("utf-8"))["cells"]
        code += ["".join(cell["source"]) for cell in cells if cell["cell_type"] == "code"]
    return set(re.findall(r"\w+", " ".join(code)))


def is_shown(name, words):
    """The manual leaves arguments and flags to the docstrings and `--help`, so all those count."""
    if name.startswith(("summary.", "trace.")):
        return set(name.split(".")) <= words
    return " " in name or name.partition("(")[0].rpartition(".")[2] in words


def promised(name, found):
    """A default that stands for "not given" is no promise. `needs` keeps its argument optional."""
    is_absence = found.get("default") == "None" or re.fullmatch(LEFT_TO_THE_MODEL, name)
    return {what: value for what, value in found.items() if not (what == "default" and is_absence)}


def record(parts):
    """As JSON, with a line for each name. A name that several parts have is listed once."""
    words, seen, blocks = words_of_manual(), set(), []
    for title, found in parts.items():
        lines = [
            f"  {json.dumps(name)}: {json.dumps(promised(name, found[name]))}"
            for name in found
            if is_shown(name, words) and (name, repr(found[name])) not in seen
        ]
        seen |= {(name, repr(promise)) for name, promise in found.items()}
        blocks.append(f' "{title}": {{\n' + ",\n".join(lines) + "\n }")
    return "{\n" + ",\n".join(blocks) + "\n}"


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print(record({title: part() for title, part in PARTS.items()}))
