"""Colours and labels that the figures and the report share. Needs no Matplotlib."""

import math

# Okabe and Ito's palette, which stays distinct under colour blindness.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#F0E442", "#777777")
BLUE, ALERT = COLOURS[0], COLOURS[5]
INK, MUTED, RULE, WASH = "#1c2733", "#5b6773", "#c9d0d7", "#f2f4f6"
LONGEST_LABEL = 24


def colour(number: int) -> str:
    return COLOURS[number % len(COLOURS)]


def shortened(name: str, length: int = LONGEST_LABEL) -> str:
    """Cut in the middle, as asset names tend to differ at their ends."""
    if len(name) <= length:
        return name
    head = length // 2
    return f"{name[:head]}…{name[len(name) - (length - head - 1) :]}"


def label(name: str, length: int = LONGEST_LABEL) -> str:
    """A user's name for Matplotlib, which would read text between dollar signs as a formula."""
    return shortened(name, length).replace("$", r"\$")


def figure_text(value: float) -> str:
    """Three significant digits, or every whole one, and no exponent above a millionth."""
    if not math.isfinite(value):
        return "none"
    if abs(value) >= 100 or value == 0:
        return f"{value:,.0f}"
    if abs(value) < 1e-6:
        return f"{value:.1e}"
    return f"{value:.{2 - math.floor(math.log10(abs(value)))}f}".rstrip("0").rstrip(".")
