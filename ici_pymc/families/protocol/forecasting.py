"""What a family provides to have its fits run forward."""

from typing import Protocol


class Forecasting(Protocol):
    pass
