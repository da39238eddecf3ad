"""What a family provides to have its fits judged."""

from typing import Protocol


class Judging(Protocol):
    pass
