"""Each asset's feeds, backups and weak points, side by side."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ici_pymc.families.protocol.thresholds import THRESHOLD
from ici_pymc.report.contents import Contents


class Supply(NamedTuple):
    """A need that an asset probably has, in its likeliest form."""

    providers: list[str]  # those that can be named
    redundant: bool
    backup: str  # such as "4.2 h", or blank for none


class Exposed(NamedTuple):
    node: str
    single_feeds: list[Supply]
    causes: int  # single failures that bring it down
    soonest: dict[Any, Any] | None  # of those, as a row of the weak points


class SharedCause(NamedTuple):
    """One failure that takes all the feeds of a need."""

    node: str
    providers: list[str]
    cause: str


@dataclass(frozen=True, eq=False)
class Exposure:
    contents: Contents
    weak_points: pd.DataFrame | None

    @cached_property
    def supplies(self) -> dict[str, list[Supply]]:
        """By asset, those with most evidence first. Empty under a model with no needs.

        Among assets that fail as one, the log does not show which feeds which.
        """
        if "needs" not in self.contents.tables:
            return {}
        needs, found = self.contents.tables["needs"], defaultdict(list)
        own = self.contents.fit.system.own.nodes.names
        needs = needs[(needs["status"] != "never tested") & needs["node"].isin(own)]
        needs = needs[~self.contents.fail_as_one(needs["node"], needs["provider_1"])]
        # Rival forms of a need may differ on who provides, and still agree on how many do.
        belief = needs.groupby(["node", "need", "redundant"])["probability"].transform("sum")
        needs = needs[belief >= THRESHOLD].drop_duplicates(["node", "need"])
        for need in needs.sort_values("followed", ascending=False, kind="stable").to_dict(
            "records"
        ):
            named = [need[f"provider_{place}"] for place in (1, 2, 3)]
            backup = self.contents.terms.length(need["backup"], need["backup_unit"])
            providers = [name for name in named if isinstance(name, str)]
            supply = Supply(providers, need["redundant"], backup if need["backup"] else "")
            found[need["node"]].append(supply)
        return dict(found)

    @cached_property
    def on_one_feed(self) -> list[str]:
        return [n for n, own in self.supplies.items() if any(not s.redundant for s in own)]

    @cached_property
    def with_backup(self) -> list[str]:
        return [n for n, own in self.supplies.items() if any(s.backup for s in own)]

    @cached_property
    def assets(self) -> list[Exposed]:
        """Those with one feed or a weak point. The most weak points come first."""
        assert self.weak_points is not None
        counts = self.weak_points["node"].value_counts(sort=False).to_dict()
        # Of those that strike at the same time, the nearest has the most weak points of its own.
        depth = np.array([counts.get(cause, 0) for cause in self.weak_points["cause"]])
        by_time = self.weak_points.iloc[np.lexsort((-depth, self.weak_points["grace"]))]
        soonest = by_time.drop_duplicates("node").set_index("node").to_dict("index")
        rows = [
            Exposed(
                node,
                [one for one in self.supplies.get(node, ()) if not one.redundant],
                counts.get(node, 0),
                soonest.get(node),
            )
            for node in dict.fromkeys([*soonest, *self.on_one_feed])
        ]
        return sorted(rows, key=lambda row: -row.causes)

    @cached_property
    def shared_causes(self) -> list[SharedCause]:
        """For each need with several feeds, the soonest failure that takes them all."""
        assert self.weak_points is not None
        causes, found = defaultdict(list), []
        for node, cause in self.weak_points.sort_values("grace")[["node", "cause"]].to_numpy():
            causes[node].append(cause)
        for node, own in self.supplies.items():
            for providers in (one.providers for one in own if len(one.providers) > 1):
                shared = (c for c in causes[node] if all(c in (p, *causes[p]) for p in providers))
                if (cause := next(shared, None)) is not None:
                    found.append(SharedCause(node, providers, cause))
        return found
