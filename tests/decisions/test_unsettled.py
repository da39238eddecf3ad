"""An answer that leans on a node which the chains disagree on says so."""

import json
import re
import warnings

import pytest

import ici_pymc as ici
from ici_pymc.analysis.trust.level import Trust

pytestmark = pytest.mark.filterwarnings("ignore::ici_pymc.ICIWarning")


def test_only_an_answer_that_involves_the_node_warns(request):
    result = ici.load(request.config.rootpath / "tests/results/stored/format_3")
    target = result.edges["target"].iloc[0]
    involved = result.whatif(target, leak=False).nodes.query("probability >= 0.1")["node"]
    spared = min(set(result.system.nodes.names) - set(involved))
    trust = Trust("good", "Trust is good.", (), unsettled=(spared,))
    result.trace.attrs["trust"] = json.dumps(trust.to_json())
    with warnings.catch_warnings(record=True, action="always") as said:
        result.whatif(target, leak=False)
    assert not any("chains disagree" in str(one.message) for one in said)
    with pytest.warns(ici.ICIWarning, match=re.escape(f"on what {spared} depends on")):
        result.whatif(spared, leak=False)
