import ast
import gc
import json
import logging
import re
import sys
from contextlib import chdir
from importlib.util import find_spec
from itertools import chain
from pathlib import Path

import matplotlib.pyplot as plt
import nbformat
import pandas as pd
import pytest
from nbclient import NotebookClient

import ici_pymc

FOLDER = Path(__file__).parents[1] / "notebooks"
NOTEBOOKS = sorted(FOLDER.glob("*.ipynb"))
DISPLAY = ("precision", "float_format")
each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


@pytest.fixture
def kernel(tmp_path, monkeypatch):
    """A kernel that is this interpreter, whatever kernels the user has installed."""
    folder = tmp_path / "kernels" / "under-test"
    folder.mkdir(parents=True)
    argv = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
    argv += ["-c", f"import gc; gc.set_threshold{gc.get_threshold()}; del gc"]
    spec = {"argv": argv, "display_name": folder.name, "language": "python"}
    (folder / "kernel.json").write_text(json.dumps(spec))
    monkeypatch.setenv("JUPYTER_PATH", str(tmp_path))
    return folder.name


def run_here(notebook):
    """As a kernel would, showing each cell's last value and its figures. It spares the seconds that
    a new process takes to load PyMC and the compiled code."""
    names = {"__name__": "__main__"}
    for number, cell in enumerate(c for c in notebook.cells if c.cell_type == "code"):
        module, place = ast.parse(cell.source), f"<cell {number + 1}>"
        last = module.body.pop() if isinstance(module.body[-1], ast.Expr) else None
        exec(compile(module, place, "exec"), names)
        shown = last and eval(compile(ast.Expression(last.value), place, "eval"), names)
        repr(shown)
        getattr(shown, "_repr_html_", str)()
        for figure in map(plt.figure, plt.get_fignums()):
            figure.canvas.draw()
            plt.close(figure)


@pytest.fixture
def settings_restored(caplog):
    """Those that notebooks change. Pytest restores the filters of warnings."""
    for library in ("pymc", "arviz_stats", "pandapower"):
        caplog.set_level(logging.getLogger(library).level, library)
    display = {f"display.{name}": pd.get_option(f"display.{name}") for name in DISPLAY}
    with chdir(FOLDER), plt.rc_context(), pd.option_context(*chain(*display.items())):
        yield


@pytest.mark.notebook
@pytest.mark.usefixtures("settings_restored")
@each_notebook
def test_the_notebook_runs(path, kernel):
    notebook = nbformat.read(path, as_version=4)
    for module in notebook.metadata.get("ici_requires", []):
        if find_spec(module.partition(".")[0]) is None or find_spec(module) is None:
            pytest.skip(f"{path.name} needs {module}, which is not installed")
    if path == NOTEBOOKS[0]:  # one shows that the package works under Jupyter
        NotebookClient(notebook, kernel_name=kernel, timeout=900).execute(cwd=str(FOLDER))
    else:
        run_here(notebook)


@each_notebook
def test_the_notebook_is_stored_with_clean_outputs(path):
    cells = [cell for cell in nbformat.read(path, as_version=4).cells if cell.cell_type == "code"]
    assert [cell.execution_count for cell in cells] == list(range(1, len(cells) + 1))
    outputs = [output for cell in cells for output in cell.outputs]
    assert outputs
    assert not [o for o in outputs if o.output_type == "error" or o.get("name") == "stderr"]


@each_notebook
def test_the_notebook_holds_no_path_of_the_machine_that_ran_it(path):
    assert not re.findall(r'[\s"\'(]/(?:home|Users|root|tmp|work|opt|usr)/\S*', path.read_text())


def internals_used(source):
    """The submodules and other names outside `__all__` that the code reaches, and any `.fit`."""
    nodes = list(ast.walk(ast.parse(source)))
    imports = [alias for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    package = {alias.asname or alias.name for alias in imports if alias.name == "ici_pymc"}
    used = {alias.name for alias in imports}
    for node in nodes:
        if isinstance(node, ast.ImportFrom):
            used |= {f"{node.module}.{alias.name}" for alias in node.names}
        elif isinstance(node, ast.Attribute):
            if isinstance(node.value, ast.Name) and node.value.id in package:
                used.add(f"ici_pymc.{node.attr}")
            elif node.attr == "fit":
                used.add(".fit")
    public = {f"ici_pymc.{name}" for name in ici_pymc.__all__}
    return {name for name in used - public if name.startswith(("ici_pymc.", ".fit"))}


@each_notebook
def test_the_notebook_uses_public_names_only(path):
    cells = nbformat.read(path, as_version=4).cells
    assert not internals_used("\n".join(cell.source for cell in cells if cell.cell_type == "code"))


@pytest.mark.parametrize(
    ("source", "found"),
    [
        ("import ici_pymc.paper.charts as charts", {"ici_pymc.paper.charts"}),
        ("from ici_pymc.paper import charts", {"ici_pymc.paper.charts"}),
        ("from ici_pymc import paper, reconstruct", {"ici_pymc.paper"}),
        ("import ici_pymc as ici; ici.paper.charts", {"ici_pymc.paper"}),
        ("result.fit.model", {".fit"}),
        ("import ici_pymc as ici; ici.load('out').edges", set()),
    ],
)
def test_internals_are_noticed(source, found):
    assert internals_used(source) == found
