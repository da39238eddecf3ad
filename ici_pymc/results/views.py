"""How a result is shown."""

from html import escape


class Views:
    def report(self) -> str:
        """The self-contained HTML page that `save` writes."""
        return f"<!doctype html><title>ici_pymc</title><pre>{escape(repr(self))}</pre>"
