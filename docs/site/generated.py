"""What the site adds to the pages, which stay plain Markdown: the contents, the commands' flags,
the docstrings and the limits."""

import inspect
import re

from typer.main import get_command

import ici_pymc as ici
from ici_pymc.cli.log_options import PANEL
from ici_pymc.cli.main import app as command_line
from ici_pymc.system.limits import LIMITS

LINK = re.compile(r"\[([^\]]+)\]\(([^)#]+\.(?:md|ipynb))\)")


def toctree(text, caption=""):
    entries = "\n".join(f"{title} <{path}>" for title, path in LINK.findall(text))
    return f"```{{toctree}}\n:hidden:\n{caption and f':caption: {caption}'}\n\n{entries}\n```"


def contents(readme):
    """A part for each row of the README's table of pages."""
    rows = re.findall(r"^\| (.+?) \| (\[.+) \|$", readme.partition("## Manual")[2], re.MULTILINE)
    return [toctree(pages, part) for part, pages in rows]


def flags(parameters):
    rows = ["| Argument | Meaning |", "|---|---|"]
    for p in parameters:
        is_option = p.param_type_name == "option"
        value = "" if is_option and p.is_flag else p.metavar or ""
        name = f"{', '.join(p.opts)} {value}".strip() if is_option else value
        default = f" Default: {p.default}." if value and p.default not in (None, ()) else ""
        cells = (
            f"`{name}`",
            re.sub(r"([`*~<>])", r"\\\1", p.help or "").replace(r"\`", "`") + default,
        )
        rows.append("| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |")
    return "\n".join(rows)


def commands(_):
    """Flags for reading a log are the same in every command, so they are listed once."""
    blocks, reading = [], []
    for name, command in get_command(command_line).commands.items():
        shared = [p for p in command.params if p.rich_help_panel == PANEL]
        own = [p for p in command.params if p not in shared]
        blocks += [f"## ici {name}", command.help, flags(own)]
        if shared:
            reading = shared
            blocks.append("It also takes the flags for [reading the log](#reading-the-log).")
    return [*blocks, f"## {PANEL}", flags(reading)]


def python(_):
    blocks = []
    for name in sorted(ici.__all__, key=lambda name: (name[0].isupper(), name)):
        if inspect.isfunction(getattr(ici, name)):
            directive = f".. autofunction:: ici_pymc.{name}"
        else:
            directive = f".. autoclass:: ici_pymc.{name}"
        if name == "Reconstruction":
            directive += "()\n   :members:\n   :inherited-members:\n   :undoc-members:"
            directive += "\n   :exclude-members: fit, pymc_model"
        elif name in ("System", "Cascades"):
            directive += "()"  # the readers make these
        blocks += [f"## ici.{name}", f"```{{eval-rst}}\n{directive}\n```"]
    return blocks


def limits(_):
    rows = [f"| `{name}` | {limit} |" for name, limit in LIMITS.items()]
    return ["\n".join(["| Setting | Must be |", "|---|---|", *rows])]


ADDITIONS = {
    "README": contents,
    "docs/tutorials/notebooks": lambda page: [toctree(page)],
    "docs/commands": commands,
    "docs/api": python,
    "docs/limits": limits,
}


def extend(app, name, source):
    if name in ADDITIONS:
        source[0] = "\n\n".join([source[0], *ADDITIONS[name](source[0])]) + "\n"


def setup(app):
    app.connect("source-read", extend)
