"""The audit of maps, and scores without given links, on posteriors that are made by hand."""

import json
from dataclasses import asdict

import networkx as nx
import pandas as pd
import pytest
from typer.testing import CliRunner

import ici_pymc as ici
from ici_pymc.cli.bare_flags import with_values
from ici_pymc.cli.main import app
from ici_pymc.families.outages.model.needs import OWN_RESTART
from ici_pymc.sampling.posterior import Posterior
from ici_pymc.storage.data_groups import data_groups
from ici_pymc.storage.migrations import _add_misdrawn_records
from tests.outages.made import log_of, made, need, quiet_log

pytestmark = pytest.mark.filterwarnings("ignore::ici_pymc.ICIWarning")
NODES = pd.DataFrame({"node": list("abcdef"), "sector": ["power"] * 4 + ["water"] * 2})
TRUE = "ab", "bc", "bd", "de", "ef"
NETWORK = [need(target, source) for source, target in TRUE]


def links(*pairs):
    return pd.DataFrame([tuple(pair) for pair in pairs], columns=["source", "target"])


def given(*networks, **inputs):
    return made(quiet_log("abcdef"), *networks or [NETWORK], nodes=NODES, inputs=inputs)


def found(table):
    wrong = table["finding"].where(table["finding"] == "missing", "wrong")
    return dict(zip(table["source"] + table["target"], wrong, strict=True))


@pytest.fixture(scope="module")
def result():
    """The power company hangs d on c, and not on b. It does not map water."""
    return given(map={"links": links("ab", "bc", "cd"), "name": "<b>grid"})


def test_a_map_answers_only_for_what_it_covers(result):
    table = result.compare_map()
    assert found(table) == {"bd": "missing", "cd": "wrong"} and set(table["map"]) == {"<b>grid"}
    overall = result.map_errors.iloc[0]
    assert [overall["miss_rate"], overall["false_rate"]] == pytest.approx([1 / 3, 1 / 3])
    assert set(found(result.compare_map(links("ab", "bc", "cd")))) == {"bd", "cd", "de", "ef"}


def test_each_map_is_audited_and_an_exact_one_is_not_faulted():
    water = {"links": links("ef"), "exact": True, "name": "pipes"}
    result = given(map=[{"links": links("ab", "bc"), "name": "grid"}, water])
    assert result.compare_map()[["source", "target", "map"]].values.tolist() == [["b", "d", "grid"]]
    assert "taken as exact" in result._audit.sentences[1]


def test_without_directions_a_pair_counts_once_whichever_way_it_is_linked():
    ab, ba, cd, dc = (need(j, k, 120, kind=OWN_RESTART) for k, j in ("ab", "ba", "cd", "dc"))
    # a and b are linked in four draws of five, but in neither direction in half of them.
    draws = [ab, need("b", "c")], [ab, cd, dc], [ba, cd, dc], [ba], []
    table = given(*draws, map=nx.Graph(["dc", "ca"])).compare_map().set_index("finding")
    assert table["probability"].tolist() == pytest.approx([0.8, 0, 0.4])
    assert [set(pair) for pair in table[["source", "target"]].values] == [
        set("ab"), set("ac"), set("cd"),
    ]  # fmt: skip
    assert table.index[0] == "missing"
    assert given(map=nx.Graph(["ba", "cb", "db"])).compare_map().empty


def test_a_misdrawn_record_names_the_provider_that_it_should_have(result):
    table = result.compare_map().set_index("source")
    assert table.loc["c", "should_be"] == "b" and pd.isna(table.loc["b", "should_be"])
    assert "1 of the doubted link(s) probably start at the wrong" in result._audit.sentences[0]
    # One link is meant by one record, and a record without a direction is turned to suit.
    assert given(map=links(*TRUE[:2], "ad", "cd")).compare_map()["should_be"].count() == 1
    table = given().compare_map(nx.Graph(["ab", "bc", "da", "de", "ef"])).dropna()
    assert table[["source", "target", "should_be"]].values.tolist() == [["a", "d", "b"]]


def test_records_that_the_log_cannot_test_are_listed_apart():
    """d rides out b's and c's outages, which never overlap. Only c stands in for anything."""
    result = given([need("b", "a"), need("e", "a")])
    on_file = links("ab", "bd", "cd", "ce")
    table = result.compare_map(on_file).query("finding != 'missing'")
    assert table[["source", "target", "should_be"]].values.tolist() == [["c", "e", "a"]]
    apart = result.untested_records(on_file).set_index(["source", "target"])["reason"]
    assert apart["b", "d"] == apart["c", "d"] == "always ridden out" and ("c", "e") not in apart


def test_a_record_that_was_never_tested_does_not_pass_in_silence():
    with pytest.warns(ici.ICIWarning, match="2 record.s. of the map are unchecked"):
        assert given([]).compare_map(links("bd", "cd")).empty


def test_a_record_beside_the_feed_that_its_target_always_follows_is_doubted():
    """The fit believes the whole map, and excuses b -> e by a long backup. g has two feeds. h has
    failed once, with k, while d happened to be down."""
    together = [*["aej", "cfi", "b", "d"] * 4, "dhk"]
    rows = [(name, 9_001 * i, 60 + i) for i, names in enumerate(together) for name in names]
    nodes = pd.DataFrame({"node": list("abcdkefghij"), "sector": ["power"] * 5 + ["water"] * 6})
    needs = [need(j, k) for k, j in ("ae", "cf", "ci", "aj")]
    needs += [need("e", "b", 900), need("g", "b d"), need("h", "d k")]
    on_file = links("ae", "be", "cf", "ci", "aj", "bg", "dg", "dh", "kh")
    result = made(log_of(rows), needs, nodes=nodes, inputs={"map": on_file})
    assert found(result.compare_map()) == {"be": "wrong"}
    assert result.compare_map()["probability"].item() < 0.5
    apart = result.untested_records()
    assert set(apart["source"] + apart["target"]) == {"bg", "dg", "dh"}


def test_a_map_of_an_earlier_release_is_taken_as_it_was_drawn(result):
    trace, model = result.trace.copy(deep=True), result.fit.model
    posterior = trace["posterior"].to_dataset()
    added = [name for name in posterior if "misdrawn" in name or name == "map_origin"]
    trace["posterior"] = posterior.drop_vars(added).assign(edge_count=posterior["rate_log"] * 0)
    trace["constant_data"] = data_groups(model)["constant_data"]
    _add_misdrawn_records(trace)
    values = Posterior(model, trace).draws(1)[0].values
    origins = model.parts.links.maps.each[0].origins
    assert len(added) == 3 and not origins.meant(values, values["map_origin"]).moved.any()


def test_an_audit_needs_a_map():
    assert given().map_errors.empty
    with pytest.raises(ici.InputError, match="fitted without a map"):
        given().compare_map()


def test_scores_without_the_given_links(result):
    truth = links(*TRUE, "af", "az")  # the last is of a node that the fit does not have
    whole, rest = result.score(truth), result.score(truth).without_given
    assert (whole.true_links, whole.recall) == (7, 5 / 7)
    assert (rest.true_links, rest.recall, rest.precision, rest.not_candidates) == (5, 0.6, 1, 1)
    known = links("ab", "af").assign(probability=[1, 0])
    assert given(known=known).score(truth).without_given.recall == 4 / 5
    exact = given(map=links("ab", "bc", "bd"), map_exact=True).score(links(*TRUE, "ca"))
    assert (exact.without_given.true_links, exact.without_given.f1) == (2, 1)
    assert given().score(truth).without_given is None


def test_the_commands(result, monkeypatch, tmp_path):
    monkeypatch.setattr("ici_pymc.api.results.load", lambda _: result)
    links(*TRUE).to_csv(truth := tmp_path / "true.csv", index=False)
    (tmp_path / "summary.json").write_text(json.dumps({"system": {"maps": ["grid"]}}))

    def run(*words):
        return CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)

    audit = run("map", tmp_path, "--against")
    assert audit.stdout.splitlines()[1].startswith("b,d,missing,1,")
    assert "finds 1 missing, and doubts 1. It is estimated to omit 33%" in audit.stderr
    assert (
        "No fault was found in what was tested" in run("map", tmp_path, "--against", truth).stderr
    )
    assert "b,c,always ridden out" in run("map", tmp_path, "--against", "--untested").stdout
    figures = json.loads(run("score", tmp_path, truth, "--json").stdout)
    assert figures["true_links"] == 5
    assert figures["without_given"] == asdict(result.score(truth).without_given)
    assert "\n  true links: 3\n" in run("score", tmp_path, truth).stdout


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        ("out --against", "out,--against,"),
        ("--against out", "--against,,out"),
        ("out --against --fdr 0.1", "out,--against,,--fdr,0.1"),
        ("--against map.csv out", "--against,map.csv,out"),
        ("out --against -", "out,--against,-"),
    ],
)
def test_against_may_name_no_file(words, expected):
    assert with_values("map", words.split()) == expected.split(",")


def test_the_reports_section_and_card(result):
    from ici_pymc.report.names import PageNames
    from ici_pymc.report.page import _environment

    known = {"names": PageNames("abcdef"), "trust": {"level": "good"}, "audit": result._audit}
    section, card = (
        _environment().get_template(f"{folder}/audit.html").render(known)
        for folder in ("sections", "cards")
    )
    missing, wrong = section.split("Probably wrong", 1)
    assert "&lt;b&gt;grid shows 3 link(s)" in section and "<b>" not in section
    assert "#source=b&amp;target=d" in missing and "#source=c&amp;target=d" in wrong
    assert "should be" in wrong and "should be" not in missing
    assert "lacks <b>1 link</b>, and the log doubts <b>1</b>" in card
