"""Which probable links count as found."""

import pytest

import ici_pymc as ici
from ici_pymc.analysis.links import findings
from ici_pymc.cli.summary import print_summary
from tests.cases import knowing, open_system
from tests.decisions.plain import log_of


@pytest.fixture(scope="module")
def result():
    """n2 and n3 never fail, so their links stay at a prior of 0.8. One of the six is pinned."""
    system = knowing(open_system(4), {"n2 -> n3": 1})
    log = log_of(system, *[{0: 1, 1: 2}] * 12)
    rates = {"density": 0.8, "spread": 0.9, "leak": 0.01}
    return ici.reconstruct(log, system, **rates, draws=200, seed=1, cores=1, progress=False)


def test_a_finding_is_probable_tested_and_not_pinned(result):
    names = result.system.link_names
    assert [names[link] for link in findings(result.fit).nonzero()[0]] == ["n0 -> n1"]


def test_every_count_leaves_out_the_links_that_were_never_tested(result, tmp_path, capsys):
    links = result.summary["links"]
    assert (result.edges["probability"] >= 0.5).sum() == 8
    assert (links["probable"], links["probable_never_tested"]) == (2, 6)
    assert "2 of 12 links probable, not counting 6 never tested" in repr(result)
    print_summary(result, tmp_path)
    for text in (capsys.readouterr().out, result._repr_html_()):
        assert "2 of 12 candidate links" in text
        assert "Not counted: 6 that the log never tested" in text
    page = result.report()
    for words in ("2 probable links", "<b>6</b> more are only assumed", "the picture has 8."):
        assert words in page
