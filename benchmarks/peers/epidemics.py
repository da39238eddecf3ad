"""graph-tool's reconstruction. It runs in graph-tool's own interpreter, fed by an .npz file."""

import sys
from pathlib import Path

import numpy as np
from graph_tool import Graph, seed_rng
from graph_tool.inference import EpidemicsBlockState

from benchmarks.peers.recording import Record, record_capped, run_limited

PROPOSALS_PER_DRAW = 1000  # about; with far fewer, the time would go to Python


def reconstruct(path: Path) -> Record:
    given = np.load(path)
    np.random.seed(given["seed"])
    seed_rng(int(given["seed"]))
    n_nodes, graph, series = len(given["block"]), Graph(directed=True), []
    graph.add_vertex(n_nodes)
    graph.add_edge_list(given["start"])
    for failed_at in given["grid"]:
        # 0 before, 1 at and 2 after the failure, up to the quiet step that ends the cascade
        step = np.arange(1, failed_at.max() + 2)[:, None]
        series.append(graph.new_vp("vector<int>"))
        series[-1].set_2d_array(np.where(failed_at > 0, np.sign(step - failed_at) + 1, 0))
    state = EpidemicsBlockState(
        graph, series, beta=None, r=float(given["leak"]), global_beta=float(given["spread"]),
        nested=False, state_args={"b": graph.new_vp("int", vals=given["block"]), "deg_corr": False},
    )  # fmt: skip
    sweeps = max(PROPOSALS_PER_DRAW // n_nodes, 1)

    def advance() -> None:
        # Links only: the blocks (r), the rates (p) and each link's spread (xstep) stay as given.
        state.mcmc_sweep(r=1, p=0, xstep=0, niter=sweeps)

    def links() -> np.ndarray:
        source, target, copies = state.u.get_edges([state.eweight]).astype(np.int64).T
        return (source * n_nodes + target)[copies > 0]

    return record_capped(advance, links, float(given["cap"]))


if __name__ == "__main__":
    run_limited(lambda: reconstruct(Path(sys.argv[1])), Path(sys.argv[2]))
