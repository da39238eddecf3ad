"""Ctrl-C: held back where it would leave work half done, and otherwise never lost."""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from traceback import walk_stack
from types import FrameType
from typing import Any

ENDING = [getattr(signal, n) for n in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, n)]
# Compiled code calls these and does not expect an exception: it swallows one, or crashes. The
# third is the constructor of any named tuple, which a kernel calls to return one.
FRAGILE = ("numba.core.serialize", "llvmlite.binding", "namedtuple_", __name__)


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Ctrl-C, and a request to end the process, take effect after the block."""
    held: list[int] = []
    try:
        with ExitStack() as restore:
            for number in ENDING if _is_main_thread() else ():
                if (handler := signal.getsignal(number)) is not None:
                    restore.callback(signal.signal, number, handler)
                    signal.signal(number, lambda number, _: held.append(number))
            yield
    finally:
        for sent in dict.fromkeys(held):
            signal.raise_signal(sent)


@contextmanager
def interruptible() -> Iterator[None]:
    """Ctrl-C becomes a `KeyboardInterrupt` even if it lands in a kernel or a finaliser."""
    if not _is_main_thread() or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    report = sys.unraisablehook

    def press_again(lost: Any) -> None:
        if lost.exc_type is KeyboardInterrupt:
            sys.setprofile(_raise_when_safe)
        else:
            report(lost)

    try:
        sys.unraisablehook = press_again
        signal.signal(signal.SIGINT, _pressed)
        yield
    finally:
        sys.unraisablehook = report
        signal.signal(signal.SIGINT, signal.default_int_handler)


def _pressed(_: int, frame: FrameType | None) -> None:
    if frame is None or _is_safe(frame):
        raise KeyboardInterrupt
    sys.setprofile(_raise_when_safe)


def _raise_when_safe(frame: FrameType, *_: Any) -> None:
    """Python calls this at each call and return, until it has raised."""
    if _is_safe(frame):
        raise KeyboardInterrupt


def _is_safe(frame: FrameType) -> bool:
    modules = (str(caller.f_globals.get("__name__")) for caller, _ in walk_stack(frame))
    return not any(module.startswith(FRAGILE) for module in modules)


def _is_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()
