"""The assets, the links and the needs, as the explorer lists and draws them."""

from typing import Any

import numpy as np
import pandas as pd

from ici_pymc.families.protocol.page import EventLog, Terms
from ici_pymc.plots.style import colour, shortened
from ici_pymc.report.contents import Contents
from ici_pymc.report.data.layers import layers_of
from ici_pymc.report.data.packing import fitted, pack, parts
from ici_pymc.report.data.placement import place
from ici_pymc.report.names import LONGEST_NAME, PageNames
from ici_pymc.report.wording import SHARES, STATUSES, switching

GRID = 2**24  # positions along the picture's longer side
MOST_LINKS = 250_000  # all those of a system that was not pruned
MOST_NEEDS, LEAST_NEED = 30_000, 0.2
PROVIDERS = "provider_1", "provider_2", "provider_3"


def pack_assets(contents: Contents, names: PageNames, ranking: pd.DataFrame, log: EventLog) -> str:
    """On a whole-number grid, with y pointing down."""
    groups = [names.numbers(members).tolist() for members in contents.groups]
    nodes, layout = contents.fit.system.nodes, place(contents.fit, groups)
    left, top = layout.xy[:, 0].min(), layout.xy[:, 1].max()
    unit = (GRID - 1) / (np.ptp(layout.xy, axis=0).max() or 1.0)
    x, y = np.rint((layout.xy - [left, top]) * [unit, -unit]).T
    layers = layers_of(contents.fit, groups)
    facts = {
        "names": names.shown,
        "sectors": [shortened(name, LONGEST_NAME) for name in nodes.sectors],
        "levels": [shortened(name, LONGEST_NAME) for name in nodes.levels],
        "colours": [colour(number) for number in range(len(nodes.sectors))],
        "groups": groups,
        "unsettled": names.numbers(sorted(names.unsettled)).tolist(),
        "suppliers": int(nodes.is_supplier.sum()),
        "firstUnlinkedLayer": layers.unlinked,
        "layout": layout.kind,
        "bands": [
            (shortened(name), (top - high) * unit, (top - low) * unit)
            for name, low, high in layout.bands
        ],
        "captions": [(shortened(name), (at - left) * unit) for name, at in layout.columns],
    }
    columns = {
        "x": x,
        "y": y,
        "layer": layers.layer,
        "height": np.rint(layers.height * (GRID - 1)),
        "sector": nodes.sector,
        "level": nodes.level,
        "byRank": names.numbers(ranking["node"]),
        "failures": np.bincount(log.failures["node"], minlength=len(nodes)),
    }
    return pack(facts, columns)


def pack_links(contents: Contents, names: PageNames, log: EventLog, room: float) -> str:
    """The most probable that fit."""
    edges, candidates = contents.explored.iloc[:MOST_LINKS], contents.fit.system.candidates
    source, target = (names.numbers(edges[end]) for end in ("source", "target"))
    meanings = {**STATUSES, **contents.terms.statuses}
    shares = {name: title for name, title in SHARES.items() if name in edges}
    # It is shown as a part of those that followed, which are counted by their stamps alone.
    caused = np.minimum(log.caused(candidates)[candidates.find(source, target)], edges["explains"])
    columns = {
        "source": source,
        "target": target,
        "status": pd.Index(list(meanings)).get_indexer(edges["status"]),
        "caused": np.rint(10 * caused.to_numpy()),
        **{name: edges[name].to_numpy() for name in ("explains", "survived")},
        **{name: parts(edges[name].to_numpy()) for name in ("probability", *shares)},
    }

    def packed(count: int) -> str:
        left_out = contents.explored["probability"].iloc[count:]
        facts = {
            "statuses": list(meanings),
            "meanings": list(meanings.values()),
            "shares": shares,
            "leftOut": len(left_out),
            "highestLeftOut": float(left_out.iloc[0]) if len(left_out) else 0,
        }
        return pack(facts, {name: values[:count] for name, values in columns.items()})

    return fitted(packed, len(edges), room)


def pack_needs(contents: Contents, names: PageNames, room: float) -> str:
    """The rows of the table of needs, where the result has one."""
    if "needs" not in contents.tables:
        return pack({"rows": [], "whole": True}, {})
    needs = contents.tables["needs"]
    needs = needs[needs["probability"] >= LEAST_NEED].sort_values(
        "probability", ascending=False, kind="stable"
    )
    rows = [_need(row, names, contents.terms) for row in needs.head(MOST_NEEDS).to_dict("records")]

    def packed(count: int) -> str:
        return pack({"rows": rows[:count], "whole": count == len(needs)}, {})

    return fitted(packed, len(rows), room)


def _need(row: dict[Any, Any], names: PageNames, terms: Terms) -> dict[str, Any]:
    named = [row[place] for place in PROVIDERS if pd.notna(row[place])]
    return {
        "asset": names.number[row["node"]],
        "providers": names.numbers(named).tolist(),
        "another": row["providers"] != " or ".join(named),  # a partner too doubtful to name
        "probability": int(parts(np.array(row["probability"]))),
        "switched": switching(row, terms),
        **{name: row[name] for name in ("need", "status", "backup_time")},
    }
