from importlib import import_module

import pytest

from ici_pymc.system.spec import Leak, Records, Spread, Structure
from tests.cases import TIMINGS, knowing, open_system, simulated

MODELS = {name: open_system(4, timing=timing) for name, timing in TIMINGS.items()} | {
    "shocks": open_system(4, leak=Leak(by_node=True, shocks=True), spread=Spread(by="link")),
    "noisy": open_system(4, records=Records(0.1, 0.1)),
    "one way": knowing(open_system(4, structure=Structure(two_way=False)), {"n0 -> n1": 1}),
}


@pytest.fixture(autouse=True)
def fewer_runs(monkeypatch):
    for name in (
        "decisions.whatif",
        "decisions.upstream",
        "decisions.influence",
        "families.cascades.decisions.harden",
    ):
        module = import_module(f"ici_pymc.{name}")
        monkeypatch.setattr(module, "MOST_RUNS", 4000)


@pytest.mark.parametrize("model", MODELS)
def test_the_answers_agree_with_each_other_and_repeat(fitted, model):
    system = MODELS[model]
    result = fitted(system, simulated(system, 20, leak=0.01, density=0.4)[1])
    best = result.best_network()
    source, target = best.iloc[0, :2]
    forecast = result.whatif(source, leak=False).nodes.set_index("node")
    ranking, upstream = result.rank(), result.upstream(target).set_index("node")
    loss = ranking.set_index("node").loc[source, "expected_loss"]
    assert loss == pytest.approx(forecast["probability"].sum(), rel=0.06)
    assert upstream.loc[source, "impact"] == pytest.approx(
        forecast["probability"][target], abs=0.04
    )
    assert target not in upstream.index
    assert ranking.equals(result.rank())
    assert (result.whatif(source).nodes["probability"] <= 1).all()

    picks, survey = result.harden(2), result.survey(20)
    assert (picks["gain"] > 0).all()
    assert (picks["low"] <= picks["gain"]).all() and (picks["gain"] <= picks["high"]).all()
    for table in (best, survey, result.harden(2, links=True), result.best_network(fdr=0.3)):
        assert (table["source"] != table["target"]).all()
    assert result.explain(link=(source, target))["log_ratio"].sum() > 0
    causes = result.explain(result.cascades.names[result.cascades.sizes.argmax()])
    assert causes.groupby(["node", "time"])["probability"].sum().to_numpy() == pytest.approx(1)
