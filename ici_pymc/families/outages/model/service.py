"""When each asset was in service, and which spans the log lacks. A draw holds two arrays:

service  (asset, 2): the ticks of the log before the asset's service began, and after it ended
holes    (hole, field): see `unwatched`

They hold only what is learned. The node table and the pauses between logs are added to them here.
"""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.special import expit

from ici_pymc.families.outages.model.service_dates import service_times
from ici_pymc.families.outages.model.timeline import Timeline
from ici_pymc.families.outages.model.unwatched import FIRST, GROUP, HOLE_FIELDS, STOP, Watch
from ici_pymc.logs.cascades import Cascades
from ici_pymc.model.parameters import Normal, Values
from ici_pymc.model.part import Part
from ici_pymc.runtime.compiled import hot_kernel
from ici_pymc.runtime.kept import Kept
from ici_pymc.system.nodes import BLANK
from ici_pymc.system.system import System

SERVICE_FIELDS = ("ticks before", "ticks after")
LOGITS = "commissioning_logit", "retiring_logit"
WHOLE_LOG = "the whole log"
MOST_HOLES, HOLE_CHANCE = 8, 0.01  # the second is for each of those
AT_AN_END = 0.1  # the chance that a hole reaches back to the log's start, and the same for its end
TELLING_ROWS = 25  # a silence that lacks so many may be a hole, and gets room for them
MOST_LACKING = 10.0  # times an asset's rows


class Service(Part):
    """Each asset began its service within the log with a learned chance, at an evenly drawn date,
    and ended it with another. Each of MOST_HOLES holes exists with HOLE_CHANCE, for an evenly drawn
    group: the whole log, a sector, or the assets of a file. Its two ends are even too.

    Other assets still feel the outages in a hole. So in a draw that fills the log in, these go on
    as ever, but have no rows. Otherwise, and if the hole is of the whole log, its assets are not
    watched. No rate is thus learned from the silence of a hole.
    """

    def __init__(self, system: System, log: Cascades, own: Timeline, timeline: Timeline) -> None:
        """The model's `own` log says what is learned; `timeline` is the one in use."""
        self.system, self.log, self.timeline = system, log, timeline
        self.is_learned = system.spec.records.service and own.is_one_record
        self.parameters = [Normal(name, -5.5, 2.0) for name in LOGITS] * self.is_learned
        self._spans: Kept[tuple[np.ndarray, ...]] = Kept()

    def none(self) -> dict[str, np.ndarray]:
        return self._nothing() if self.is_learned else {}

    def _nothing(self) -> dict[str, np.ndarray]:
        return {
            "service": np.zeros((self.timeline.n_nodes, 2), np.int64),
            "holes": np.zeros((MOST_HOLES, len(HOLE_FIELDS)), np.int64),
        }

    @cached_property
    def is_monitored(self) -> np.ndarray:
        monitored = self.system.nodes.monitored
        return np.ones(self.timeline.n_nodes, bool) if monitored is None else monitored

    @cached_property
    def groups(self) -> dict[str, np.ndarray]:
        """The assets that may share a hole, by name. The whole log comes first."""
        nodes, monitored = self.system.nodes, self.is_monitored
        sectors = {
            f"sector {name}": nodes.sector == number
            for number, name in enumerate(nodes.sectors)
            if name != BLANK
        }
        found, seen = {WHOLE_LOG: np.ones(len(nodes), bool)}, {monitored.tobytes()}
        for name, members in (sectors | _assets_of_files(self.log)).items():
            if (members := members & monitored).any() and members.tobytes() not in seen:
                found[name] = members
                seen.add(members.tobytes())
        return found

    @cached_property
    def members(self) -> np.ndarray:
        return np.array(list(self.groups.values()))

    @cached_property
    def stated(self) -> np.ndarray:
        """(asset, 2): the node table's first tick of service, and the first after it; or NaN."""
        line = self.timeline
        times = service_times(self.system.nodes, line.kind == "clock")
        return np.ceil((times - line.origins[0]) / line.tick)

    @cached_property
    def is_free(self) -> np.ndarray:
        """(asset, 2): whether that end of its service is learned."""
        return np.isnan(self.stated) & self.is_monitored[:, None]

    @cached_property
    def _given(self) -> tuple[np.ndarray, np.ndarray]:
        """The stated service and holes. They give way to any row of the log."""
        line, rows = self.timeline, self.timeline.outages
        silent = np.full((line.n_nodes, 2), line.n_ticks)
        np.minimum.at(silent, rows.node, np.column_stack((rows.start, rows.until - rows.start)))
        stated = np.column_stack((self.stated[:, 0], line.n_ticks - self.stated[:, 1]))
        service = np.nan_to_num(stated).clip(0, silent).astype(np.int64) * line.is_one_record
        pauses = np.reshape(self.log.reading.unwatched, (-1, 2)) - line.origins[0]
        pauses = (np.rint(pauses / line.tick) + np.array([1, 0])).clip(0, line.n_ticks)
        before = np.searchsorted(line.by_time.start, pauses)
        pauses = pauses[(before[:, 0] == before[:, 1]) & (pauses[:, 0] < pauses[:, 1])]
        return service, np.pad(pauses[: len(pauses) * line.is_one_record], ((0, 0), (0, 1)))

    @cached_property
    def lacking(self) -> np.ndarray:
        """(group, asset): the outages to expect in the group's longest silence, if that is long
        enough to be a hole."""
        line, logged = self.timeline, np.diff(self.timeline.outages.first_row)
        lacking, node = np.zeros(self.members.shape), line.outages.node[line.by_time.row]
        for own, members in zip(lacking, self.members, strict=True) if self.is_learned else ():
            starts = line.by_time.start[members[node]]
            silence = np.diff(starts, prepend=0, append=line.n_ticks).max()
            own[:] = members * logged * min(silence / (line.n_ticks - silence + 1), MOST_LACKING)
        return lacking * (lacking.sum(axis=1, keepdims=True) > TELLING_ROWS)

    @cached_property
    def room(self) -> np.ndarray:
        """Per asset, the unlogged outages that holes may hold. One of the whole log holds none."""
        return np.ceil(self.lacking[1:].max(axis=0, initial=0)).astype(np.int64)

    def watches(self, values: Values, is_filled_in: bool) -> tuple[Watch, Watch]:
        """Of the spans in which assets are not watched, and of those in which their outages only
        have no rows. The two share their holes, of which the learned ones come first."""
        drawn, (service, holes) = values if "holes" in values else self._nothing(), self._given
        service = np.where(self.is_free, drawn["service"], service).astype(np.int64)
        holes, n_ticks = (
            np.concatenate((drawn["holes"], holes)).astype(np.int64),
            self.timeline.n_ticks,
        )
        goes_on = is_filled_in & (np.arange(len(self.members)) > 0)[:, None]
        return (
            Watch(service, holes, self.members & ~goes_on, n_ticks),
            Watch(0 * service, holes, self.members & goes_on, n_ticks),
        )

    def spans(self, values: Values, is_filled_in: bool) -> tuple[np.ndarray, ...]:
        """Of both `watches`."""
        return self._spans.of(
            (is_filled_in, values.get("service", ()), values.get("holes", ())),
            lambda: tuple(watch.spans_in_use() for watch in self.watches(values, is_filled_in)),
        )

    def ticks_logged(self, draws: Sequence[Values]) -> np.ndarray:
        """Per asset, the mean ticks of the log proper in which an outage would have had a row."""
        line = self.timeline
        spans = (self.watches(values, False)[0].spans().clip(line.lead_in) for values in draws)
        lacking = np.mean([np.diff(own).sum(axis=(1, 2)) for own in spans], axis=0)
        return np.maximum(line.n_ticks - line.lead_in - lacking, 1)

    def draw_service(self, values: Values, rng: np.random.Generator) -> np.ndarray:
        chances, shape = expit([values[name] for name in LOGITS]), self.is_free.shape
        ticks = rng.integers(1, self.timeline.n_ticks + 1, shape)
        return ticks * ((rng.random(shape) < chances) & self.is_free)

    def log_prior_of_service(self, values: Values) -> float:
        service, n_ticks = np.asarray(values["service"]), self.timeline.n_ticks
        if not ((service >= 0) & (service <= n_ticks * self.is_free)).all():
            return -math.inf
        logits = np.array([values[name] for name in LOGITS], float)
        total = (service > 0).sum(axis=0) @ (logits - math.log(n_ticks))
        return float(total - self.is_free.sum(axis=0) @ np.logaddexp(0, logits))

    def draw_holes(self, rng: np.random.Generator) -> np.ndarray:
        holes, n_ticks = self._nothing()["holes"], self.timeline.n_ticks
        for number in np.flatnonzero(rng.random(MOST_HOLES) < HOLE_CHANCE):
            hole = holes[number]
            while hole[FIRST] >= hole[STOP]:
                inner = rng.integers(1, n_ticks, 2)
                hole[:GROUP] = np.where(rng.random(2) < AT_AN_END, (0, n_ticks), inner)
            hole[GROUP] = rng.integers(len(self.members))
        return holes

    def log_prior_of_holes(self, holes: np.ndarray) -> float:
        used, n_ticks, n_groups = holes[holes.any(axis=1)], self.timeline.n_ticks, len(self.members)
        total = (MOST_HOLES - len(used)) * math.log1p(-HOLE_CHANCE)
        for first, stop, group in used.tolist():
            if not (0 <= group < n_groups and 0 <= first < stop <= n_ticks):
                return -math.inf
            total += math.log(HOLE_CHANCE / n_groups * chance_of_ends(first, stop, n_ticks))
        return total

    def log_prior(self, values: Values) -> float:
        if "holes" not in values:
            return 0.0
        return self.log_prior_of_service(values) + self.log_prior_of_holes(values["holes"])


@hot_kernel
def chance_of_ends(first: int, stop: int, n_ticks: int) -> float:
    """Of a hole's two ends. They are drawn again until the first is the earlier."""
    inner = (1 - AT_AN_END) / (n_ticks - 1)
    chance = (AT_AN_END if first == 0 else inner) * (AT_AN_END if stop == n_ticks else inner)
    return chance / (1 - inner**2 * n_ticks * (n_ticks - 1) / 2)


def _assets_of_files(log: Cascades) -> dict[str, np.ndarray]:
    """Files that have an asset in common, as those of each month do, count as one."""
    if log.file is None:
        return {}
    n_nodes, files = len(log.nodes), log.reading.files
    links = (np.ones(len(log.node)), (log.node, n_nodes + log.file))
    _, part = connected_components(coo_array(links, (n_nodes + len(files),) * 2), directed=False)
    _, firsts = np.unique(part[n_nodes:], return_index=True)
    return {f"file {files[at]}": part[:n_nodes] == part[n_nodes + at] for at in np.sort(firsts)}
