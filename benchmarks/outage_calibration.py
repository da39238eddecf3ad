"""Calibration of the model of outages, on logs that are drawn from its own priors.

    python -m benchmarks.outage_calibration [--systems 200] [--seconds 1800] [--seed 0]

Each system has 16 assets in two sectors, with coordinates, and is watched for 30 days. The
parameters, links, needs and storms are drawn from the priors that the fit then uses, and so are the
errors of its stamps and the rows that it has lost. Some priors are narrower than the default ones,
so that nearly every log has links to find, late stamps and about an eighth of its rows lost.
"""

import argparse
import time
from functools import cached_property

import numpy as np
import pandas as pd

from ici_pymc.families.outages.model.logs import cascades_of, coming_log
from ici_pymc.families.outages.model.model import DRAWS, TUNE, OutageModel, OutageParts
from ici_pymc.families.outages.model.needs import BACKUP, KIND
from ici_pymc.families.outages.model.prior_draws import draw_prior
from ici_pymc.families.outages.model.scenarios import DAY
from ici_pymc.families.outages.model.simulation import replay_log
from ici_pymc.families.outages.model.timeline import timeline_of
from ici_pymc.families.registry import sampler_for
from ici_pymc.logs.cascades import RESTORED, UNKNOWN
from ici_pymc.model.parameters import Normal
from ici_pymc.readers.model_file import read_model
from ici_pymc.sampling.run.budget import plan
from ici_pymc.sampling.run.driver import refit
from ici_pymc.system.made_up import layered_nodes, scattered
from ici_pymc.system.system import System

MODEL = {
    "extends": "outages",
    "density": {"mean": -1.5, "sd": 0.4, "block_sd": 0.7},
    "leak": {"sd": 0.4},
}
FLAWED = {
    "lost_logit": Normal("lost_logit", -2.0, 0.6),
    "clock_logit": Normal("clock_logit", 0.5, 1.5),
    "clock_log": Normal("clock_log", 0.5, 0.7),
}
DAYS, USUAL_OUTAGES = 30, 160  # the second puts the priors on their scale
BLANK = 0.4  # the share of restorations that are blank, at most
MOST_OUTAGES = 600  # longer logs are left out, which biases nothing as it rests on the log alone
BINS = (0, 0.02, 0.1, 0.3, 0.5, 0.7, 0.9, 0.98, 1)


class FlawedModel(OutageModel):
    @cached_property
    def parts(self) -> OutageParts:
        parts = super().parts
        for group in (parts.records.of_rows, parts.records.of_losses, parts.records.parameters):
            group[:] = [FLAWED.get(prior.name, prior) for prior in group]
        return parts


def blank_model(rng: np.random.Generator) -> OutageModel:
    nodes = scattered(layered_nodes((8,), ("power", "water"), ("all",)), rng)
    line = timeline_of(coming_log(nodes.names, DAYS * DAY))
    start = np.linspace(1, line.n_ticks - 200, USUAL_OUTAGES).astype(int)
    rows = (
        np.arange(len(start)) % len(nodes),
        start,
        start + 180,
        np.where(rng.random(len(start)) < BLANK * rng.random(), UNKNOWN, RESTORED),
    )
    log = cascades_of(line.with_rows(*rows), nodes.names)
    return FlawedModel(System(nodes, read_model(MODEL)), log)


def backups(needs: np.ndarray, source: int, target: int) -> np.ndarray:
    """Of the need that holds a link, in each of the draws that have it."""
    own = needs[..., target, :, :]
    return own[(own[..., :KIND] == source).any(axis=-1)][:, BACKUP]


def one_system(seed: list[int], chains: int, tune: int, draws: int) -> pd.DataFrame | None:
    """Per candidate: whether it is a link, its probability, and its backup time's interval."""
    rng = np.random.default_rng(seed)
    blank = blank_model(rng)
    truth = draw_prior(blank, rng)
    model = blank.of_log(replay_log(blank, truth, rng))
    if len(model.timeline.outages.start) > MOST_OUTAGES:
        return None
    fit = refit(
        sampler_for(model), plan(model, chains, tune, draws, draws), int(rng.integers(2**31))
    )
    table = pd.DataFrame({"true": truth["edges"], "probability": fit.probability})
    by_chain = fit.stored["edges"].mean("draw").to_numpy()
    table["first chain"], table["other chains"] = by_chain[0], by_chain[1:].mean(axis=0)
    table[["backup", "low", "high"]] = np.nan
    candidates, needs = model.system.candidates, fit.stored["needs"].to_numpy()
    for link in np.flatnonzero(truth["edges"]):
        ends = candidates.source[link], candidates.target[link]
        [backup], drawn = backups(truth["needs"], *ends), backups(needs, *ends)
        # Only where a backup is likelier than not, and given that there is one.
        if backup and (drawn > 0).sum() >= 0.5 * chains * draws:
            interval = np.quantile(drawn[drawn > 0], (0.025, 0.975))
            table.loc[link, ["backup", "low", "high"]] = backup, *interval
    return table.assign(system=seed[1])


def report(table: pd.DataFrame) -> None:
    """Standard errors take each system as one observation, as its links go together."""

    def mean_and_error(values: pd.Series) -> tuple[float, float]:
        sums = (values - values.mean()).groupby(table["system"]).sum()
        return values.mean(), (sums**2).sum() ** 0.5 / len(values)

    rows = {}
    spans = pd.cut(table["probability"], BINS, include_lowest=True)
    for span, part in table.groupby(spans, observed=False):
        gap, error = mean_and_error(part["true"] - part["probability"])
        rows[span] = len(part), part["probability"].mean(), part["true"].mean(), gap, error
    bins = pd.DataFrame(rows, ["pairs", "stated", "true", "gap", "standard error"]).T
    print(f"{table['system'].nunique()} systems, {table['true'].sum()} links\n{bins.round(3)}")
    doubtful = bins[1:]
    for name, part in (("all pairs", bins), (f"pairs above {BINS[1]}", doubtful)):
        print(f"Mean gap, {name}: {np.average(part['gap'].abs(), weights=part['pairs']):.3f}")
    # Noise alone puts some of the many improbable links in a middle bin. Other chains are free.
    middle = table[table["first chain"].between(0.3, 0.7)]
    gap, error = mean_and_error(middle["true"] - middle["other chains"])
    print(f"{len(middle)} pairs at 0.3 to 0.7 in a chain: others' gap {gap:.3f} ({error:.3f})")
    timed = table.dropna()
    share, error = mean_and_error(timed["backup"].between(timed["low"], timed["high"]))
    print(f"95% intervals cover {share:.3f} (standard error {error:.3f}) of {len(timed)} backups")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    defaults = {"systems": 200, "seconds": 1800, "seed": 0}
    defaults |= {"chains": 4, "tune": TUNE, "draws": DRAWS}  # the least that a default run takes
    for name, default in defaults.items():
        parser.add_argument(f"--{name}", type=int, default=default)
    args, tables, began = parser.parse_args(), [], time.process_time()
    for number in range(args.systems):
        tables.append(one_system([args.seed, number], args.chains, args.tune, args.draws))
        if time.process_time() - began > args.seconds:
            break
    print(f"{sum(table is None for table in tables)} logs were too long")
    report(pd.concat(tables, ignore_index=True))


if __name__ == "__main__":
    main()
