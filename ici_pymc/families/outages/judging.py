"""The primitives of judging for outages."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

import numpy as np
import pandas as pd

from ici_pymc.errors import InputError
from ici_pymc.families.outages.analysis import held_out, known, links, misfits, reading, refits
from ici_pymc.families.outages.analysis.arrays import by_asset, terms_by_asset
from ici_pymc.families.outages.analysis.blocks import Blocks, log_chances
from ici_pymc.families.outages.analysis.changes import change_table, changes_between
from ici_pymc.families.outages.analysis.events import events_of
from ici_pymc.families.outages.analysis.groups import group_table
from ici_pymc.families.outages.analysis.needs import need_table, needs_of_links
from ici_pymc.families.outages.analysis.picture import timeline_picture
from ici_pymc.families.outages.analysis.record_quality import record_quality
from ici_pymc.families.outages.analysis.shifting import shifted
from ici_pymc.families.outages.analysis.stand_ins import stand_in_warnings
from ici_pymc.families.outages.analysis.statistics import COUNT_GRAIN, statistics
from ici_pymc.families.outages.analysis.suppliers import supplier_table
from ici_pymc.families.outages.analysis.weather import weather_table
from ici_pymc.families.outages.model.model import OutageModel
from ici_pymc.families.outages.model.prior_draws import draw_prior
from ici_pymc.families.outages.model.simulation import replay_log
from ici_pymc.families.outages.model.timeline import Timeline, timeline_of
from ici_pymc.families.protocol.diagnoses import Diagnosis, Sign
from ici_pymc.families.protocol.forecasting import EventId
from ici_pymc.families.protocol.judging import Judging, Refitted
from ici_pymc.families.protocol.pictures import Picture
from ici_pymc.families.protocol.record_quality import RecordQuality
from ici_pymc.families.protocol.records import (
    COUNTING,
    Changes,
    Fold,
    LinkTests,
    NodeFailures,
    Replay,
    Statistic,
    Unseen,
    Variable,
    Words,
)
from ici_pymc.families.protocol.thresholds import THRESHOLD
from ici_pymc.logs.cascades import RESTORED, UNKNOWN, Cascades
from ici_pymc.logs.shifting import Shifts
from ici_pymc.sampling.posterior import Draw, Posterior, as_sampled
from ici_pymc.sampling.run.budget import Budget

RUNAWAY_GROWTH = 10

type Fit = Posterior[OutageModel]


class OutageJudging(Judging[OutageModel, Timeline, Blocks]):
    """A provider's outages are part of its dependants' history. So blocks of time are held out,
    and each is scored by a fit to what came before it."""

    words = Words(
        units="outages",
        whole="event",
        held_out="block of time",
        held_out_plural="blocks of time",
        node_rate="times",
        predicts="predicts every outage and its end",
        data="assets, outages or periods of observation",
        unless_pinned=". That needs a backup or a second feed that the log does not show",
    )
    replayed_failures, runaway_share = 500_000, 0.02
    tables = MappingProxyType(
        {
            "needs": need_table,
            "groups": lambda fit, _: group_table(fit),
            "unlogged": lambda fit, _: supplier_table(fit),
            "changes": lambda fit, _: change_table(fit),
            "weather": lambda fit, _: weather_table(fit),
        }
    )

    def log_of(self, model: OutageModel) -> Timeline:
        return model.timeline

    def on_log(self, model: OutageModel, log: Cascades) -> OutageModel:
        line = timeline_of(log, like=model.timeline)
        if not model.parts.delays.logged:  # the fit knows nothing of repairs
            rows = line.outages
            state = np.where(rows.state == RESTORED, UNKNOWN, rows.state)
            line = line.with_outages(rows.node, rows.start, rows.end, state, None, rows.planned)
        return model.of_log(line)

    def size(self, log: Cascades) -> int:
        return len(timeline_of(log).outages.start)

    def facts(self, log: Cascades) -> dict[str, str]:
        return reading.outage_facts(timeline_of(log))

    def with_own_candidates(self, model: OutageModel) -> OutageModel:
        return refits.with_own_candidates(model)

    def evidence(self, fit: Fit) -> LinkTests:
        return links.evidence(fit)

    def share_left(self, fit: Fit, evidence: LinkTests) -> np.ndarray:
        return links.share_left(fit)

    def contradicted_by_refit(self, model: OutageModel, seed: int) -> np.ndarray:
        return known.contradicted(model, seed)

    def log_likelihoods(
        self, draws: list[Draw[OutageModel]], held: Blocks, seed: int
    ) -> np.ndarray:
        return log_chances(draws, held, seed)

    def whole(self, model: OutageModel) -> Unseen[Blocks]:
        return held_out.whole(model.timeline)

    def folds(self, model: OutageModel, count: int) -> list[Fold[OutageModel, Blocks]]:
        return held_out.folds(model, count)

    def fold_budget(self, model: OutageModel) -> Budget:
        return refits.THOROUGH

    def baselines(
        self, seen: OutageModel, held: Blocks, refitted: Refitted
    ) -> dict[str, np.ndarray]:
        rivals = super().baselines(seen, held, refitted)
        return rivals | {COUNTING: refitted(*refits.with_counted_links(seen))}

    def observed(self, model: OutageModel) -> object:
        """By name, as a node table may put the assets in another order."""
        line, names = model.timeline, model.system.nodes.own.names
        rows = line.outages
        columns = (column.tolist() for column in (rows.node, rows.start, rows.last, rows.state))
        outages = {(names[node], *rest) for node, *rest in zip(*columns, strict=True)}
        return set(names), line.tick, line.borders.tolist(), outages

    def split(self, model: OutageModel) -> Fold[OutageModel, Blocks] | None:
        return held_out.split(model)

    def shifted(
        self, model: OutageModel, rng: np.random.Generator
    ) -> tuple[OutageModel, Shifts] | None:
        moved = shifted(model.timeline, model.parts.mechanism.horizon, rng)
        return None if moved is None else (model.of_log(moved.timeline), moved)

    def trial_budgets(self, fit: Fit, tune: int) -> list[Budget]:
        return [refits.GLANCE, refits.SHORT]

    def undirected(self, model: OutageModel) -> np.ndarray:
        candidates, tied = model.system.candidates, model.coincidences.tied
        outages = np.diff(model.timeline.outages.first_row)
        busier = np.maximum(outages[candidates.source], outages[candidates.target])
        return (tied > 1) & (2 * tied > busier)

    def link_strength(self, model: OutageModel) -> np.ndarray:
        """The outages that a link explains, times the share of the time that it does."""
        counts = model.coincidences
        return counts.explains**2.0 / np.maximum(counts.explains + counts.survived, 1)

    def replay(
        self, draw: Draw[OutageModel], rng: np.random.Generator, min_steps: int
    ) -> Replay[Timeline]:
        """With the draw's own storms, so that the rest of the model is put to the test."""
        line = replay_log(draw.model, as_sampled(draw.values), rng)
        logged = len(draw.model.timeline.outages.start)
        return Replay(line, len(line.outages.start) > RUNAWAY_GROWTH * (logged + 100))

    def statistics(self, model: OutageModel, log: Timeline) -> dict[str, Statistic]:
        return statistics(log, model.timeline, model.system.nodes)

    def node_failures(self, log: Timeline) -> NodeFailures:
        counts = np.diff(log.outages.first_row).astype(float)
        return NodeFailures(counts, np.maximum(COUNT_GRAIN * counts, 1))

    def diagnoses(self, model: OutageModel, min_steps: int) -> list[Diagnosis]:
        return misfits.diagnoses(model)

    def remedy(self, model: OutageModel, sign: Sign) -> str:
        return misfits.remedy(model.system.spec, sign) or super().remedy(model, sign)

    def own_warnings(self, fit: Fit) -> list[str]:
        return [*reading.joined_rows(fit.model.timeline, fit.cascades), *stand_in_warnings(fit)]

    def arrays(self, model: OutageModel, log: Timeline) -> dict[str, Variable]:
        return by_asset(log)

    def likelihood_terms(self, draw: Draw[OutageModel]) -> dict[str, Variable]:
        return {"outages": Variable(("node",), terms_by_asset(draw.model, as_sampled(draw.values)))}

    def draw_prior(self, model: OutageModel, rng: np.random.Generator) -> dict[str, Any]:
        return draw_prior(model, rng)

    def figures(self, model: OutageModel, tables: Mapping[str, pd.DataFrame]) -> dict[str, Any]:
        needs, groups = tables["needs"], tables["groups"]
        supplied = tables["unlogged"].query(f"probability >= {THRESHOLD}").nunique()
        found = needs[(needs["probability"] >= THRESHOLD) & (needs["status"] != "never tested")]
        return {
            "outages": reading.outage_figures(model.timeline),
            "needs": {
                "probable": len(found),
                "redundant": int(found["redundant"].sum()),
                "with_backup": int((found["backup"] > 0).sum()),
            },
            "groups": {"count": groups["group"].nunique(), "nodes": len(groups)},
            "unlogged": {"suppliers": int(supplied["supplier"]), "nodes": int(supplied["node"])},
            "changes": tables["changes"]["change"].value_counts().to_dict(),
        }

    def record_quality(self, fit: Fit) -> RecordQuality:
        return record_quality(fit)

    def described_links(self, fit: Fit, links: pd.DataFrame) -> pd.DataFrame:
        return needs_of_links(fit, links)

    def picture(self, fit: Fit, event: EventId) -> Picture:
        return timeline_picture(fit, event)

    def start_of(self, fit: Fit, event: str) -> float | None:
        log, line = fit.cascades, fit.model.timeline
        if log.began is None or (len(log) > 1 and log.site is None):
            return None
        events = events_of(fit)
        return float(line.time_of(line.outages.start[events.rows(events.find(event))[:1]])[0])

    def changes(self, fit: Fit, periods: tuple[Cascades, Cascades], seed: int) -> Changes:
        if not fit.model.is_dated:
            raise InputError(
                "Under the model outages, changes are sought only in a log of one record."
            )
        (first, last), began = (
            fit.model.timeline.time_of(np.array([0, fit.model.timeline.n_ticks])),
            periods[1].began,
        )
        assert began is not None
        return changes_between(fit, ((first + began.min()) / 2, (began.min() + last) / 2))
