"""`ici reconstruct`: the main job."""

import sys
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from ici_pymc.cli.log_options import print_reading, with_log_options
from ici_pymc.cli.options import (
    Cores,
    Known,
    Link,
    Log,
    Model,
    NodeTable,
    Output,
    Seed,
    flag,
    option,
)

if TYPE_CHECKING:
    from ici_pymc.readers.options import LogOptions
    from ici_pymc.results.reconstruction import Reconstruction

MODEL, SAMPLING = "The model", "Sampling"
INTERRUPTED = 130


@with_log_options
def reconstruct(
    log: Log,
    output: Output,
    nodes: NodeTable = None,
    model: Model = None,
    link: Link = None,
    known: Known = None,
    density: Annotated[float | None, option("Fix the prior chance of a link.", "P", MODEL)] = None,
    spread: Annotated[
        float | None, option("Fix the chance that a link passes a failure on.", "Q", MODEL)
    ] = None,
    leak: Annotated[
        float | None, option("Fix the chance of failing with no cause.", "L", MODEL)
    ] = None,
    noisy: Annotated[bool, flag("--noisy", "Allow for missed and late records.", MODEL)] = False,
    min_steps: Annotated[
        int, option("The log holds no shorter cascade, by selection.", "N", MODEL)
    ] = 1,
    check_gaps: Annotated[
        bool, flag("--check-gaps", "Also fit with the gaps halved and doubled.", MODEL)
    ] = False,
    chains: Annotated[int, option("Independent chains.", "N", SAMPLING)] = 4,
    draws: Annotated[
        int | None, option("Per chain. Default: until converged.", "N", SAMPLING)
    ] = None,
    tune: Annotated[int | None, option("Warm-up draws per chain.", "N", SAMPLING)] = None,
    max_draws: Annotated[
        int | None, option("Stop here even if not converged.", "N", SAMPLING)
    ] = None,
    trace_megabytes: Annotated[
        float, option("Thin the stored networks to fit.", "MB", SAMPLING)
    ] = 200,
    seed: Seed = None,
    cores: Cores = None,
    *,
    options: "LogOptions",
) -> None:
    """Infer the network from a failure log, and write a result folder."""
    from ici_pymc.results.folder import check_result_folder
    from ici_pymc.results.reconstruct import Sampling, fit_groupings, read_all
    from ici_pymc.sampling.fitting import Machine

    check_result_folder(output)
    sampling = Sampling(chains, tune, draws, max_draws, trace_megabytes, seed, min_steps=min_steps)
    machine = Machine(cores, progress=True)
    system, groupings = read_all(log, nodes, model, link or None, known, options, check_gaps)
    system = replace(system, spec=system.spec.fixing(density, spread, leak, noisy))
    print_reading(groupings[0])
    result = fit_groupings(system, groupings, sampling, machine)
    result.save(output)
    print_summary(result, output)
    if result.trace.attrs["stopped"] == "interrupted":
        raise SystemExit(INTERRUPTED)


def print_summary(result: "Reconstruction", folder: Path) -> None:
    summary = result.summary
    links = summary["links"]
    print(result.verdict)
    print(
        f"{links['probable']:,} of {links['candidates']:,} candidate links have a probability of "
        f"0.5 or more (model {result.system.spec.name}, {summary['system']['nodes']:,} nodes)."
    )
    if (robust := links.get("probable_at_half_and_double_gaps")) is not None:
        print(f"{robust:,} of those stay so with the gaps halved and doubled.")
    for name, value in summary["parameters"].items():
        mean, low, high = (f"{v:,.0f}" if abs(v) >= 100 else f"{v:.3g}" for v in value.values())
        print(f"  {name.replace('_', ' ')}: {mean} (95%: {low} to {high})")
    print(f"Wrote {folder / 'edges.csv'} and {folder / 'report.html'}.")
    for warning in summary["warnings"]:
        print(f"warning: {warning}", file=sys.stderr)
