from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import ici_pymc as ici
from ici_pymc.analysis.predictive import Checks
from ici_pymc.families.cascades.analysis.causes import failure_causes
from ici_pymc.families.cascades.model.model import CascadeModel
from ici_pymc.plots.checks import plot_checks
from ici_pymc.plots.layout import _ring, lay_out
from ici_pymc.system.nodes import Nodes
from ici_pymc.system.spec import ModelSpec, Timing

pytestmark = pytest.mark.filterwarnings("ignore::ici_pymc.ICIWarning")
QUICK = {"chains": 2, "draws": 50, "tune": 50, "seed": 1, "cores": 1, "progress": False}
FORMULAS = (r"$\bad{$", "a$b$c", "_$", "plain")


@pytest.fixture(scope="module")
def simulation():
    return ici.simulate(cascades=30, leak=0.02, seed=1)


@pytest.fixture(scope="module")
def result(simulation):
    return ici.reconstruct(simulation.cascades, simulation.system, **QUICK)


@pytest.fixture(scope="module")
def stream():
    """No node table, continuous time, self links, and names that look like formulas."""
    rng = np.random.default_rng(0)
    log = ici.Cascades.from_events(
        FORMULAS, np.zeros(250, int), rng.integers(4, size=250), np.arange(250) * 0.7,
        names=[r"$\site{$"], continuous=True, gap=2.0,
    )  # fmt: skip
    spec = ModelSpec(timing=Timing("exponential", horizon=2.0, repeats=True, streams=True))
    return ici.reconstruct(log, ici.System(Nodes.unlabelled(FORMULAS), spec), **QUICK)


def with_nodes(result, **changes):
    system = replace(result.system, nodes=replace(result.system.nodes, **changes))
    return ici.Reconstruction(replace(result.fit, model=CascadeModel(system, result.cascades)))


def arrows(ax):
    """The drawn links as (source, target), by the names written at their ends."""
    name_at = {tuple(np.round(text.xy, 9)): text.get_text() for text in ax.texts}
    [links] = [found for found in ax.collections if found.get_gid() == "links"]
    return [tuple(name_at[tuple(s[i].round(9))] for i in (0, -1)) for s in links.get_segments()]


def test_every_plot_draws_on_the_axes_it_is_given(result, simulation):
    axes = plt.subplots(2, 3)[1].ravel()
    returned = [
        result.plot_network(ax=axes[0]),
        result.plot_heatmap(ax=axes[1]),
        result.plot_precision_recall(simulation.edges, ax=axes[2]),
        result.plot_calibration(simulation.edges, ax=axes[3]),
        result.plot_cascade(1, ax=axes[4]),
        result.plot_checks(ax=axes[5]),
    ]
    assert returned == list(axes)
    assert all(ax.has_data() for ax in axes)
    assert len(plt.get_fignums()) == 1
    axes[0].figure.canvas.draw()


@pytest.mark.parametrize("threshold", [0, 0.5, 1])
def test_the_network_shows_the_links_at_the_threshold(result, threshold):
    wanted = result.edges[result.edges["probability"] >= threshold]
    drawn = arrows(result.plot_network(threshold))
    assert sorted(drawn) == sorted(zip(wanted["source"], wanted["target"], strict=True))


def test_nodes_lie_in_their_sectors_band_and_levels_column(result):
    layout, nodes = lay_out(result.fit), result.system.nodes
    for (x, y), sector, level in zip(layout.xy, nodes.sector, nodes.level, strict=True):
        name, bottom, top = layout.bands[sector]
        assert name == nodes.sectors[sector] and bottom < y < top
        assert layout.columns[level] == (nodes.levels[level], pytest.approx(x))


def test_coordinates_make_a_map(result):
    position = np.random.default_rng(0).normal([10, 60], 0.01, (30, 2))
    ax = with_nodes(result, position=position, geographic=True).plot_network()
    assert np.array([text.xy for text in ax.texts]) == pytest.approx(position)
    assert ax.get_aspect() == pytest.approx(2, rel=0.01)  # a degree of longitude at 60 north


def test_the_heatmap_sorts_nodes_by_block(result):
    shuffled = with_nodes(result, sector=result.system.nodes.sector[::-1].copy())
    ax = shuffled.plot_heatmap()
    names = [text.get_text() for text in ax.get_yticklabels()]
    assert names[0].startswith("gas")
    table = shuffled.edges.pivot(index="source", columns="target", values="probability")
    np.testing.assert_array_equal(ax.images[0].get_array().filled(np.nan), table.loc[names, names])
    assert len(ax.lines) == 2 * 8  # borders between nine blocks


def test_a_cascade_shows_its_probable_causes(result):
    number = int(result.cascades.sizes.argmax())
    causes = failure_causes(result.fit, number).query("probability >= 0.05 and not spontaneous")
    drawn = arrows(result.plot_cascade(result.cascades.names[number]))
    assert drawn and sorted(drawn) == sorted(zip(causes["cause"], causes["node"], strict=True))


def test_a_misfit_is_marked(result):
    data = result.checks.data.copy(deep=True)
    data["misfit"][:], data["misfit"][2], data["observed"][2] = False, True, 1e6
    [cross] = [line for line in plot_checks(Checks(data)).lines if line.get_marker() == "X"]
    assert cross.get_xydata().tolist() == [[3, 2]]


def test_traces_show_each_chain(result):
    axes = result.plot_traces(axes=plt.subplots(2, 2)[1])
    [spread] = [ax for ax in axes if ax.get_ylabel() == "spread"]
    drawn = [line.get_ydata() for line in spread.lines]
    np.testing.assert_array_equal(drawn, result.trace["posterior"]["spread"])


def test_a_stream_with_dollar_signs_is_drawn_without_self_links(stream):
    network, heatmap = stream.plot_network(0), stream.plot_heatmap()
    cascade = stream.plot_cascade(r"$\site{$")
    assert len(arrows(network)) == 4 * 3
    assert heatmap.images[0].get_array().mask.tolist() == np.eye(4, dtype=bool).tolist()
    assert "the first 200 of 250" in cascade.get_title()
    for ax in (network, heatmap, cascade, stream.plot_checks(), stream.plot_traces()[0]):
        ax.figure.canvas.draw()  # would fail to parse the names as formulas


def test_a_log_of_lone_failures_can_be_drawn():
    log = pd.DataFrame({"cascade": [1, 2, 3], "node": list("abc"), "step": 1})
    lone = ici.reconstruct(log, **QUICK)
    assert arrows(lone.plot_network(1)) == arrows(lone.plot_cascade(2)) == []
    lone.plot_checks().figure.canvas.draw()


def test_bad_arguments_are_refused(result):
    with pytest.raises(ici.InputError, match="threshold"):
        result.plot_network(50)
    with pytest.raises(ici.InputError, match="Did you mean '11'"):
        result.plot_cascade(111)
    with pytest.raises(ici.InputError, match="Give 4 axes"):
        result.plot_traces(axes=[plt.gca()])


@pytest.mark.parametrize("kind", ["bands", "ring", "map"])
def test_long_names_stay_clear_of_the_colour_bar(result, kind, monkeypatch):
    count = len(result.system.nodes)
    position = np.random.default_rng(0).random((count, 2)) * [3, 1] if kind == "map" else None
    fit = with_nodes(result, position=position).fit
    if kind == "ring":
        ring = _ring(fit.system.nodes, np.arange(count))
        monkeypatch.setattr("ici_pymc.plots.network.lay_out", lambda _: ring)
    monkeypatch.setattr("ici_pymc.plots.drawing.label", lambda name: f"WARM MOW-MEADOW {name}")
    ax = ici.Reconstruction(fit).plot_network()
    ax.figure.draw_without_rendering()
    for box in (name.get_window_extent() for name in ax.texts):
        assert 0 < box.x0 < box.x1 < ax.figure.axes[-1].bbox.x0
