"""Fills the templates. A section is a file in `templates/sections` and a line in `SECTIONS`."""

import base64
import hashlib
from dataclasses import dataclass
from functools import cache, partial
from html import escape
from importlib.resources import files
from typing import Any

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from ici_pymc.analysis.parameters import reported, short_name
from ici_pymc.analysis.record_quality import record_quality
from ici_pymc.decisions.audit import Audit
from ici_pymc.decisions.influence import Influence
from ici_pymc.decisions.outlook import Outlook
from ici_pymc.plots.style import colour, figure_text, shortened
from ici_pymc.report import wording
from ici_pymc.report.contents import Contents
from ici_pymc.report.data.payload import build_payload
from ici_pymc.report.data.record import record_of
from ici_pymc.report.exposure import Exposure
from ici_pymc.report.findings import Findings
from ici_pymc.report.modules import joined_script
from ici_pymc.report.names import LONGEST_NAME, PageNames, address

SECTIONS = {  # with their titles in the menu
    "findings": "Findings",
    "explorer": "Explore",
    "timeline": "Timeline",
    "weak": "Weak points",
    "risk": "Risk",
    "protect": "Protect",
    "ranking": "Worst failures",
    "sectors": "Sectors",
    "needs": "Needs",
    "groups": "Groups",
    "unlogged": "Unlogged",
    "changes": "Changes",
    "audit": "Map on file",
    "survey": "Inspect",
    "printed": None,
    "reading": "The log",
    "record": None,
    "specialists": "For specialists",
}
INLINE = ("explorer", "timeline")
STYLES = ("base.css", "findings.css", "explorer.css", "timeline.css", "print.css")
SURVEYED = 10  # links in the section on what to inspect
LONG_OUTAGE = 720  # hours, which outlast any backup
PAGE_BYTES = 9_900_000


@dataclass(frozen=True, repr=False)
class Explorer:
    """Jupyter shows it in a frame, which keeps its script and the notebook's apart."""

    html: str

    def _repr_html_(self) -> str:
        return (
            '<iframe title="What depends on what" style="width: 100%; height: 820px; border: 0" '
            f'sandbox="allow-scripts" srcdoc="{escape(self.html)}"></iframe>'
        )

    def __repr__(self) -> str:
        return "The explorer shows in a trusted Jupyter notebook. Elsewhere, open report.html."


def render_report(
    contents: Contents,
    influence: Influence,
    outlook: Outlook,
    survey: pd.DataFrame,
    audit: Audit | None = None,
) -> str:
    quality = record_quality(contents.fit)
    applies = {
        "weak": outlook.weak_points is not None,
        "risk": outlook.risk is not None,
        "protect": outlook.plan is not None,
        "changes": len(contents.tables.get("changes", ())) > 0,
        "sectors": len(contents.fit.system.nodes.sectors) > 1,
        "needs": "needs" in contents.tables,
        "groups": bool(contents.groups),
        "unlogged": len(contents.tables.get("unlogged", ())) > 0,
        "audit": audit is not None,
        "record": quality is not None,
    }
    return _page(
        contents,
        influence,
        sections={name: title for name, title in SECTIONS.items() if applies.get(name, True)},
        inline=False,
        outlook=outlook,
        exposure=Exposure(contents, outlook.weak_points),
        survey=survey,
        audit=audit,
        quality=quality,
        labels={name: parameter.label for name, parameter in reported(contents.fit).items()},
        log_facts=contents.judging.facts(contents.fit.cascades),
    )


def render_explorer(contents: Contents, influence: Influence) -> Explorer:
    return Explorer(_page(contents, influence, sections=dict.fromkeys(INLINE), inline=True))


def render_card(contents: Contents) -> str:
    """A fragment with no script or style sheet, which notebook viewers would strip."""
    card = _environment().get_template("card.html")
    return card.render(vars(contents), size_of_log=contents.size_of_log)


def _page(contents: Contents, influence: Influence, **variables: Any) -> str:
    unsettled = contents.summary["verdict"]["unsettled_nodes"]
    names, script = PageNames(contents.fit.system.nodes.names, unsettled), joined_script()
    findings, template = Findings(contents, influence, names), _environment().get_template
    record = record_of(contents.forecaster)
    body = template("body.html").render(
        vars(contents),
        **variables,
        names=names,
        findings=findings,
        influence=influence,
        terms=contents.terms,
        words=contents.judging.words,
        size_of_log=contents.size_of_log,
        traits=contents.forecaster.traits,
        has_causes=record.log.n_draws > 0,
        has_groups=bool(contents.groups),
        trust=wording.plain_trust(contents.summary["trust"]),
    )
    styles = files("ici_pymc.report") / "styles"
    style = "\n".join((styles / name).read_text(encoding="utf-8") for name in STYLES)
    room = PAGE_BYTES - len((body + style + script).encode())
    return template("report.html").render(
        summary=contents.summary,
        body=Markup(body),
        payload=build_payload(contents, names, findings.ranking, record, room),
        style=Markup(style),
        script=Markup(script),
        # The page's security policy admits this one script, and no request of any kind.
        script_hash=Markup(base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()),
    )


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("ici_pymc.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals |= {
        "wording": wording,
        "short_name": short_name,
        "address": address,
        "colour": colour,
        "LONG_OUTAGE": LONG_OUTAGE,
    }
    environment.filters |= {
        "figure": figure_text,
        "whole": "{:,}".format,
        "amount": wording.amount,
        "about": wording.about,
        "percent": wording.percent,
        "short": partial(shortened, length=LONGEST_NAME),
        "counted": wording.counted,
        "chance": wording.chance,
        "setting": wording.setting,
    }
    return environment
