def test_the_shared_fit_finds_the_towns_links(town, town_result):
    assert town_result.score(town.edges[["source", "target"]]).f1 == 1
