"""A reader of the page, in a browser."""

import re
from contextlib import contextmanager
from urllib.parse import urlencode

import pytest

from ici_pymc.report.contents import Contents
from ici_pymc.report.page import render_explorer

IMAGE, SCRIPT = "<img src=x onerror=alert(1)>", "<!--</script><script>alert(2)</script>"
LONG = "Priest River tap to Albeni Falls-Sand Creek No 1 115kV line"
SIZES = {
    "desktop": {"viewport": {"width": 1366, "height": 680}},
    "phone": {"viewport": {"width": 390, "height": 780}, "is_mobile": True, "has_touch": True},
}
# Notes down the curves and the text of the picture as it was last drawn.
SPY = """
const pen = CanvasRenderingContext2D.prototype;
const spy = (name, note) => {
  const original = pen[name];
  pen[name] = function (...values) { note(values, this); return original.apply(this, values); };
};
let start, dashed;
spy("scale", () => (window.drawn = { curves: [], texts: [] }));
spy("moveTo", (values) => (start = values));
spy("fillText", ([text]) => drawn.texts.push(text));
spy("quadraticCurveTo", (values, { lineWidth }) => drawn.curves.push(
  { points: [...start, ...values], width: lineWidth, dashed }));
spy("setLineDash", ([pattern]) => (dashed = pattern.length > 0));
"""
FRAME = "new Promise(requestAnimationFrame)"
SECONDS = {"s": 1, "min": 60, "h": 3_600, "day": 86_400, "step": 1, "": 1}


class Reader:
    """Keeps all that the page logs, asks or alerts: there should be nothing."""

    def __init__(self, browser, folder, size="desktop"):
        self.page = browser.new_page(offline=True, **SIZES[size])
        self.size, self.folder, self.events, self.html = size, folder, [], None
        self.page.set_default_timeout(120_000)
        self.page.add_init_script(SPY)
        for kind in ("console", "pageerror"):
            self.page.on(kind, lambda event: self.events.append(str(event)))
        self.page.on(
            "dialog", lambda dialog: (self.events.append(dialog.message), dialog.dismiss())
        )
        self.page.on("request", lambda r: r.is_navigation_request() or self.events.append(r.url))

    def open(self, html, **view):
        if html != self.html:
            self.html, self.path = html, self.folder / f"{hash(html)}.html"
            self.path.write_text(html, encoding="utf-8")
            self.page.goto(self.path.as_uri())
            self.page.wait_for_selector("body.ready")
        return self.go(**view)

    def go(self, **view):
        """As by an address that was pasted in. It is far quicker than loading the page again."""
        address = "#" + urlencode(view, doseq=True)
        move = "to => { history.pushState(null, '', to); dispatchEvent(new Event('popstate')) }"
        self.page.evaluate(move, address)
        return self

    def search(self, text):
        self.page.fill("#search", text)
        self.page.press("#search", "Enter")

    def text(self, selector):
        return " ".join(self.page.inner_text(selector).split())

    def cells(self, rows):
        read = "rows => rows.map(row => [...row.children].map(cell => cell.textContent.trim()))"
        return self.page.locator(rows).evaluate_all(read)

    def links(self):
        """Those of the table, over all its pages."""
        return self.page.evaluate("""() => {
            const [found, next] = [[], document.getElementById("next")];
            for (let last = false; !last; next.click()) {
                for (const row of document.getElementById("link-rows").rows)
                    found.push([row.cells[0].textContent, row.cells[1].textContent]);
                last = next.getAttribute("aria-disabled") === "true";
            }
            return found;
        }""")

    def listed(self, name):
        """A list of the panel, in full: by name, the figure and the detail."""
        self.page.locator(f"#{name} + button").evaluate_all(
            "all => all.map(b => b.hidden || b.click())"
        )
        return {cells[0]: cells[1:] for cells in self.cells(f"#{name} li")}

    def routes(self):
        """For each asset that the chosen one depends on, those between the two."""
        read = """rows => rows.map(row =>
            [...row.querySelectorAll(".what a, .route a")].map(name => name.textContent))"""
        return {row[0]: row[1:] for row in self.page.locator("#depends-on li").evaluate_all(read)}

    @contextmanager
    def printing(self):
        self.page.emulate_media(media="print")
        try:
            yield
        finally:
            self.page.emulate_media(media="null")

    def chances(self, name):
        return {key: share(cells[0]) for key, cells in self.listed(name).items()}

    def drawn(self):
        return self.page.evaluate(f"() => {FRAME}.then(() => {FRAME}).then(() => drawn)")

    def box(self, selector):
        return self.page.locator(selector).first.bounding_box()

    def tap(self, x, y):
        """A point of the picture."""
        canvas = self.page.locator("canvas")
        (canvas.tap if self.size == "phone" else canvas.click)(position={"x": x, "y": y})

    def serious_faults(self, within=None):
        """Of accessibility, as axe finds them."""
        axe = pytest.importorskip("axe_playwright_python.sync_playwright").Axe()
        found = axe.run(self.page, within).response["violations"]
        serious = [fault for fault in found if fault["impact"] in ("serious", "critical")]
        return [(fault["id"], fault["nodes"][0]["html"]) for fault in serious]

    def in_sight(self, selector):
        box, window = self.box(selector), self.page.viewport_size
        return box["y"] >= 0 and box["y"] + box["height"] <= window["height"]


def share(text):
    return int(re.search(r"(\d+)%", text)[1]) / 100


def length(text):
    """Such as "after 4.2 h", in seconds or steps."""
    if "at once" in text:
        return 0.0
    number, unit = re.search(r"([\d.,]+) ?(s\b|min|h\b|day|step|)", text).groups()
    return float(number.replace(",", "")) * SECONDS[unit]


def explorer_of(result, influence=None):
    """For a posterior that was made by hand, and so has no summary."""
    summary = {"trust": None, "log": {"source": ""}, "verdict": {"unsettled_nodes": []}}
    contents = Contents(
        result.fit, result._edges, summary, None, [], result._tables, result._forecaster
    )
    return render_explorer(contents, influence or result._influence()).html
