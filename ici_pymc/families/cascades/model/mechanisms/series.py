"""exp(x) - 1 for the small hazards that most are, in a fraction of the library's time."""

from ici_pymc.runtime.compiled import kernel_part

TINY, SMALL = 2.0**-5, 2.0


@kernel_part
def expm1_of_tiny(x: float) -> float:
    """Exact but for rounding, where |x| is at most `TINY`."""
    square = x * x
    tail = (1 / 24 + x * (1 / 120)) + square * (1 / 720 + x * (1 / 5040) + square * (1 / 40320))
    return x + square * ((1 / 2 + x * (1 / 6)) + square * tail)


@kernel_part
def expm1_of_small(x: float) -> float:
    """The same up to `SMALL`, by six doublings. With no branch, a loop takes several at once."""
    value = expm1_of_tiny(x * (TINY / SMALL))
    for _ in range(6):
        value *= value + 2
    return value
