"""What the package raises and warns with when the input, not the code, is at fault."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """Bad input. The message names the file, the row and the cause where there are any."""


class NotOfThisModel(InputError, AttributeError):
    """An attribute that only other models' results have. `hasattr` and `inspect` pass it by."""


class ICIWarning(UserWarning):
    """Something about the data or the fit that the user should know."""


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, or nothing where none is near."""
    by_folded = {other.casefold(): other for other in known}
    nearest = difflib.get_close_matches(name.casefold(), by_folded, n=1, cutoff=0.4)
    return f" Did you mean {by_folded[nearest[0]]!r}?" if nearest else ""
