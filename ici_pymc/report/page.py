"""Fills the templates. A section is a file in `templates/sections` and a line in `SECTIONS`.

Under the model of outages, a file of the same name in `templates/outages` takes its place.
"""

import base64
import hashlib
from functools import cache
from importlib.resources import files
from typing import Any

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from ici_pymc.analysis.outages.reading import outage_facts
from ici_pymc.analysis.parameters import reported, short_name
from ici_pymc.decisions.audit import Audit
from ici_pymc.decisions.influence import Influence
from ici_pymc.model.supply.model import OutageModel
from ici_pymc.plots.style import figure_text
from ici_pymc.report import wording
from ici_pymc.report.contents import Contents
from ici_pymc.report.payload import build_payload

SECTIONS = {
    "verdict": "Verdict",
    "network": "Network",
    "audit": "The map on file",
    "needs": "Needs",
    "groups": "Groups",
    "links": "Links",
    "ranking": "What matters most",
    "sectors": "Sectors",
    "survey": "What to inspect",
    "checks": "Checks",
    "reading": "What was read",
    "settings": "Settings",
}
ONLY_OF_OUTAGES = ("needs", "groups")
SCRIPTS = ("data.js", "painter.js", "network.js", "links.js")
SURVEYED = 10  # links in the section on what to inspect


def render_report(
    contents: Contents, influence: Influence, survey: pd.DataFrame, audit: Audit | None = None
) -> str:
    script = "\n".join(map(_asset, SCRIPTS))
    template = _environment().get_template("report.html")
    return template.render(
        vars(contents),
        **_of_model(contents),
        labels={name: parameter.label for name, parameter in reported(contents.fit).items()},
        payload=build_payload(contents.fit, contents.edges),
        influence=influence,
        survey=survey,
        audit=audit,
        style=Markup(_asset("report.css")),
        script=Markup(script),
        # The page's security policy admits this one script, and no request of any kind.
        script_hash=Markup(base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()),
    )


def render_card(contents: Contents) -> str:
    """A fragment with no script or style sheet, which notebook viewers would strip."""
    return _environment().get_template("card.html").render(vars(contents))


def _of_model(contents: Contents) -> dict[str, Any]:
    model, has_map = contents.fit.model, bool(contents.fit.system.maps)
    sections = {name: title for name, title in SECTIONS.items() if name != "audit" or has_map}
    if isinstance(model, OutageModel):
        return {
            "sections": sections,
            "folder": "outages",
            "statuses": wording.STATUSES | wording.STATUSES_OF_OUTAGES,
            "log_facts": outage_facts(model.timeline),
        }
    sections = {name: title for name, title in sections.items() if name not in ONLY_OF_OUTAGES}
    return {"sections": sections, "folder": "sections", "statuses": wording.STATUSES}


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
    environment.globals |= {"wording": wording, "short_name": short_name}
    environment.filters |= {
        "figure": figure_text,
        "whole": "{:,}".format,
        "counted": wording.counted,
        "chance": wording.chance,
        "setting": wording.setting,
    }
    return environment
