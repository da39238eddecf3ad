"""The end of a command that fits: its result is saved, or there is a way back to it."""

import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ici_pymc.cli.summary import print_summary

if TYPE_CHECKING:
    from ici_pymc.sampling.posterior import Posterior
    from ici_pymc.sampling.run.driver import Machine

CHECKPOINT, UNFINISHED = ".ici-checkpoint.npz", "interrupted"


def machine_for(output: Path, cores: int | None, scheduler: str | None, resume: bool) -> "Machine":
    from ici_pymc.sampling.run.driver import Machine

    machine = Machine(cores, True, scheduler, output / CHECKPOINT, resume)
    if resume != (output / CHECKPOINT).exists():
        holds = "no checkpoint" if resume else "a checkpoint, but --resume is not given"
        print(f"note: {output} holds {holds}, so the run starts afresh.", file=sys.stderr)
    return machine


def fit_and_save(fit: Callable[[], "Posterior"], output: Path) -> None:
    """The checkpoint stays until the finished result is in place."""
    from ici_pymc.api.reconstruction import Reconstruction
    from ici_pymc.sampling.run.checkpoint import discard_checkpoint
    from ici_pymc.storage.folder import RESULT, rescuing

    try:
        result = Reconstruction(fit())
        with rescuing(result.fit, output):
            finished = result._judge(progress=True)
            # A finished result is never replaced by an unfinished one.
            is_taken = _sampling(output).get("stopped") not in (None, "interrupted")
            folder = output / UNFINISHED if is_taken and not finished else output
            result._write(folder)
        if finished:
            RESULT.recover(output / UNFINISHED)
            if _sampling(output / UNFINISHED).get("seed") == result.settings["seed"]:
                RESULT.remove(output / UNFINISHED)
            with suppress(OSError):
                (output / UNFINISHED).rmdir()
            discard_checkpoint(output / CHECKPOINT)
        print_summary(result, folder)
        if not finished:
            raise KeyboardInterrupt
    except (KeyboardInterrupt, OSError) as error:
        if (output / CHECKPOINT).exists():
            error.add_note("The same command with --resume goes on from here.")
        raise


def _sampling(folder: Path) -> dict[str, Any]:
    from ici_pymc.storage.folder import RESULT

    found = RESULT.described(folder).get("sampling")
    return found if isinstance(found, dict) else {}
