"""Fills the templates. A section is a file in `templates/sections` and a line in `SECTIONS`."""

import base64
import hashlib
from functools import cache
from importlib.resources import files
from typing import TYPE_CHECKING, Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from ici_pymc.plots.style import figure_text
from ici_pymc.report import wording
from ici_pymc.report.payload import build_payload

if TYPE_CHECKING:
    from ici_pymc.api.reconstruction import Reconstruction

SECTIONS = {
    "verdict": "Verdict",
    "network": "Network",
    "links": "Links",
    "ranking": "What matters most",
    "sectors": "Sectors",
    "survey": "What to inspect",
    "checks": "Checks",
    "reading": "What was read",
    "settings": "Settings",
}
SCRIPTS = ("data.js", "painter.js", "network.js", "links.js")


def render_report(result: "Reconstruction") -> str:
    script = "\n".join(map(_asset, SCRIPTS))
    template = _environment().get_template("report.html")
    return template.render(
        _context(result),
        sections=SECTIONS,
        payload=build_payload(result),
        influence=result._influence(),
        style=Markup(_asset("report.css")),
        script=Markup(script),
        # The page's security policy admits this one script, and no request of any kind.
        script_hash=Markup(base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()),
    )


def render_card(result: "Reconstruction") -> str:
    """A fragment with no script or style sheet, which notebook viewers would strip."""
    return _environment().get_template("card.html").render(_context(result))


def _context(result: "Reconstruction") -> dict[str, Any]:
    reasons = [] if result._known_trust is None else result._trust_lines[1:]
    return {"result": result, "summary": result.summary, "reasons": reasons, "wording": wording}


def _asset(name: str) -> str:
    return (files("ici_pymc.report") / "assets" / name).read_text(encoding="utf-8")


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("ici_pymc.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"ensure_ascii": False, "separators": (",", ":")}
    environment.filters |= {
        "figure": figure_text,
        "whole": "{:,}".format,
        "counted": wording.counted,
        "chance": wording.chance,
        "setting": wording.setting,
    }
    return environment
