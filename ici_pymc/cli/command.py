"""What every command checks before it loads anything: that its numbers are within their limits,
and that no flag for one value is given twice, which would lose the first in silence."""

import shlex
import warnings
from collections import Counter
from typing import Any

from typer.core import TyperCommand, TyperGroup

from ici_pymc.cli.bare_flags import with_values
from ici_pymc.cli.log_options import PANEL
from ici_pymc.errors import ICIWarning, InputError
from ici_pymc.system.limits import LIMITS


def _with_plain_switches(options: list[Any]) -> list[Any]:
    """Typer's help would show <bool> beside a switch, as if it took a value."""
    for option in options:
        if getattr(option, "is_flag", False):
            option.metavar = ""
    return options


class Group(TyperGroup):
    def get_params(self, ctx: Any) -> list[Any]:
        return _with_plain_switches(super().get_params(ctx))


class Command(TyperCommand):
    def get_params(self, ctx: Any) -> list[Any]:
        return _with_plain_switches(super().get_params(ctx))

    def invoke(self, ctx: Any) -> Any:
        """A doubt about a log's columns ends with the whole commands that settle it."""
        try:
            return super().invoke(ctx)
        except InputError as error:
            for flags in getattr(error, "answers", ()):
                command = f"{ctx.command_path} {shlex.join([*ctx.meta['words'], *flags])}"
                error.add_note(f"\n  {command}")
            raise

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        ctx.meta["words"] = list(args)
        args = with_values(self.name, args)
        _, _, given = self.make_parser(ctx).parse_args(list(args))
        for option, count in Counter(given).items():
            if count == 1 or option.multiple or getattr(option, "is_flag", False):
                continue
            said = f"{option.opts[0]} is given {count} times, but takes one value."
            # A script may override a setting so. But half of the input is never what was meant.
            if option.metavar == "FILE" or getattr(option, "rich_help_panel", None) == PANEL:
                raise InputError(said)
            warnings.warn(f"{said} The last is used.", ICIWarning, stacklevel=2)
        rest = super().parse_args(ctx, args)
        for option in self.params:
            value = ctx.params.get(str(option.name))
            name = "money" if option.name == "budget" and ctx.params.get("cost") else option.name
            if name in LIMITS and type(value) in (int, float):
                LIMITS[name].check(option.opts[0], value)
        return rest
