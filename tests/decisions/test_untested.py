"""Answers that rest on links which the log never tested."""

import re
import warnings

import pandas as pd
import pytest

import ici_pymc as ici
from tests.cases import knowing
from tests.decisions.plain import SPREAD, fixed_system, log_of, network, with_columns


def said(ask):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        ask()
    assert all(w.category is ici.ICIWarning and w.filename == __file__ for w in caught)
    return [str(w.message) for w in caught]


def share(ask, example):
    (message,) = said(ask)
    assert f"never tested, such as {example}" in message
    return int(re.search(r"(\d+)%", message)[1]) / 100


@pytest.fixture
def chain(posterior):
    """n0 -> n1 -> n2 -> n3, and n4 -> n5. Only n0, n1 and n4 ever fail, so n2 -> n3 is untested."""

    def build(system=None, links=((0, 1), (1, 2), (2, 3), (4, 5))):
        system = system or fixed_system(6)
        log = log_of(system, *[{0: 1, 1: 2}, {0: 1}, {4: 1}] * 5)
        return posterior(system, log, [network(system, *links)] * 20)

    return build


def test_a_forecast_gives_the_share_that_needs_untested_links(chain):
    result, q = chain(), SPREAD
    for ask, expected in [
        (lambda: result.whatif("n2"), 1),
        (lambda: result.whatif("n1"), q**2 / (q + q**2)),
        (lambda: result.upstream("n3"), 1),
        (result.rank, (q + q**2 + q**3) / (4 * q + 2 * q**2 + q**3)),
        (result.sector_dependence, (q + q**2 + q**3) / (4 * q + 2 * q**2 + q**3)),
    ]:
        assert share(lambda ask=ask: ask(), "n2 -> n3") == pytest.approx(expected, abs=0.025)


def test_an_answer_that_does_not_need_them_is_silent(chain):
    result = chain()
    assert not said(lambda: result.whatif("n4"))
    assert not said(lambda: result.whatif("n1", protect="n3"))
    assert not said(lambda: result.whatif("n1", protect="n2:n3"))
    assert not said(lambda: result.upstream("n2"))
    assert not said(lambda: result.harden(1))
    assert not said(lambda: result.survey(1))


def test_a_forecast_that_nothing_follows_may_be_the_priors_too(chain):
    (message,) = said(lambda: chain().whatif("n5"))
    assert "never tested 5 of the 5 link(s) that could pass this failure on" in message


def test_only_what_still_acts_in_a_cascade_so_far_counts(chain):
    result = chain()
    spent, acting = ({2: 1, 4: 2}, {4: 1, 2: 2})
    assert not said(lambda: result.whatif(so_far=log_of(result.system, spent)))
    found = share(lambda: result.whatif(so_far=log_of(result.system, acting)), "n2 -> n3")
    assert found == 1


def test_the_share_is_of_the_weighted_loss(chain):
    result = chain(with_columns(fixed_system(6), few=[1, 1, 1, 0, 1, 1], many=[0, 0, 0, 1, 0, 0]))
    assert not said(lambda: result.rank("few"))
    assert share(lambda: result.rank("many"), "n2 -> n3") == 1
    assert share(lambda: result.harden(1, "many"), "n2 -> n3") > 0.5


def test_an_untested_link_among_the_picks_is_named(chain):
    result = chain(with_columns(fixed_system(6), many=[0, 0, 0, 1, 0, 0]), [(2, 3)])
    (message,) = said(lambda: result.harden(2, "many", links=True))
    assert "1 of the 1 link(s) picked, such as n2 -> n3" in message


def test_a_map_counts_its_untested_links(chain, tmp_path):
    result = chain()
    for ask in (
        lambda: result.best_network(),
        lambda: result.best_network(fdr=0.1),
        lambda: result.export(tmp_path / "best.csv", "matrix"),
    ):
        (message,) = said(ask)
        assert "never tested 1 of the 4 link(s) on this map, such as n2 -> n3" in message
    tested = pd.DataFrame({"source": ["n0"], "target": ["n1"]})
    assert not said(lambda: result.export(tmp_path / "tested.csv", "matrix", links=tested))


def test_a_pinned_link_is_the_users_word_and_not_the_priors(chain):
    result = chain(knowing(fixed_system(6), {"n2 -> n3": 1}))
    assert not said(lambda: (result.best_network(), result.whatif("n2"), result.rank()))
