"""Trading a link from a sibling for unlogged outages of the provider."""

import math

import numpy as np
import pytest

import ici_pymc as ici
from ici_pymc.families.outages.model.needs import (
    BACKUP,
    MOSTLY,
    SUPPLY,
    Need,
    edges_of,
    needs_array,
)
from ici_pymc.families.outages.sampling.filling import Traders, redraw_record
from ici_pymc.families.outages.sampling.repertoire import (
    count_network,
    empty_repertoire,
    repertoire_of,
)
from ici_pymc.families.outages.sampling.second_look import TURNS, whose_turn
from ici_pymc.families.outages.sampling.trades import REFUSED, swap_provider
from ici_pymc.logs.cascades import RESTORED
from tests.outages.enumerated import Enumerated, with_free_needs
from tests.outages.tiny import on_log, tiny_model, values_for


def trades_of(asset, seen=()):
    """Twenty for one asset, whose repertoire holds the needs that were `seen`."""

    def move(sampler, state):
        model, counts = sampler.model, empty_repertoire(len(state.values["needs"]))
        for need in seen:
            count_network(counts, needs_array(len(counts), [need]))
        traders = Traders(np.full(20, asset), repertoire_of(counts, len(seen)))
        redraw_record(model, state.values, state.random, 0, traders=traders)
        state.edges = edges_of(state.values["needs"], model.system.candidates)

    return move


@pytest.mark.parametrize(
    "rows",
    [
        [(1, 1, 1, RESTORED), (2, 1, 1, RESTORED)],
        [(0, 1, 1, RESTORED), (2, 1, 1, RESTORED)],
        [(1, 0, 0, RESTORED), (1, 2, 2, RESTORED), (2, 0, 0, RESTORED)],
    ],
)
def test_trades_keep_the_posterior(rows):
    """Asset 1 hangs on asset 0, and asset 2 on either or both, in every way."""
    model, values, networks = with_free_needs(rows)
    networks = [
        needs
        for needs in networks
        if [need for need in needs if need.target < 2] == [Need(1, (0,), SUPPLY)] and len(needs) > 1
    ]

    assert len(networks) == 10
    Enumerated(model, values, networks).assert_kept_by(trades_of(2), 600)


@pytest.mark.parametrize(
    "rows",
    [
        [(0, 0, 0, RESTORED), (1, 3, 3, RESTORED)],
        [(0, 0, 0, RESTORED), (0, 3, 3, RESTORED), (1, 3, 3, RESTORED), (2, 3, 3, RESTORED)],
    ],
)
def test_trades_from_the_repertoire_keep_the_posterior(rows):
    """Asset 2 hangs on either, both or neither of two assets that fail alone, and may have lost
    its rows for them."""
    model, values, networks = with_free_needs(rows, ticks=4)
    networks = [needs for needs in networks if all(need.target == 2 for need in needs)]
    seen = [Need(2, providers) for providers in ([0], [0], [1], [0, 1])]
    Enumerated(model, values, networks).assert_kept_by(trades_of(2, seen), 1_000)


def test_changes_of_kind_keep_the_posterior():
    rows = [(0, 0, 0, RESTORED), (0, 2, 3, RESTORED), (1, 3, 3, RESTORED)]
    model = on_log(tiny_model(2, records={"clock_error": False}, leak={"storms": False}), [5], rows)
    networks = [[Need(1, [0], kind)] for kind in (SUPPLY, MOSTLY)]
    Enumerated(model, values_for(model, instant_logit=25.0), networks).assert_kept_by(
        trades_of(1), 500
    )


def test_a_backup_changes_by_the_witnesss_own_with_the_right_jacobian():
    def swapped(backup, longer):
        need = needs_array(3, [Need(2, [1], SUPPLY, backup, 0.2)])[2, 0]
        return swap_provider(need, 1, 0, longer), need

    (log_jacobian, need), (_, near) = swapped(30.0, 90.0), swapped(30.0 * math.exp(1e-6), 90.0)
    assert (need[0], need[BACKUP]) == (0, 120)
    slope = math.log(near[BACKUP] / need[BACKUP]) / 1e-6
    assert log_jacobian == pytest.approx(math.log(slope), abs=1e-5)
    assert swapped(30.0, -90.0)[0] == REFUSED


def test_no_asset_has_its_turn_with_its_provider_and_each_has_one():
    needs = needs_array(6, [Need(1, [0]), Need(2, [0]), Need(3, [1, 0]), Need(4, [3])])
    turns = np.array([whose_turn(needs, iteration) for iteration in range(TURNS)])
    assert turns.sum(axis=0).tolist() == [1] * 6
    assert turns.argmax(axis=0).tolist() == [0, 1, 1, 2, 3, 0]


@pytest.mark.usefixtures("no_trust_refits")
@pytest.mark.filterwarnings("ignore::ici_pymc.ICIWarning")
def test_lost_rows_of_a_provider_make_no_link_between_its_dependants(town):
    log = town.log.drop(town.log.index[town.log["asset"] == "grid"][1::3])
    result = ici.reconstruct(log, town.nodes, chains=2, draws=30, seed=1, cores=1, progress=False)
    found = result.score(town.edges[["source", "target"]])
    assert found.precision == found.recall == 1
