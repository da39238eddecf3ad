"""Flags whose value may be left out, which Typer has no way to declare."""

OWN_MAPS = ""  # the value of an --against that names no file


def with_values(command: str | None, words: list[str]) -> list[str]:
    """`ici map DIR --against`, or `ici map --against DIR`, with the value filled in."""
    if command != "map" or "--against" not in words:
        return words
    after = words.index("--against") + 1
    is_bare = after == len(words) or words[after].startswith("--") or (after, len(words)) == (1, 2)
    return [*words[:after], OWN_MAPS, *words[after:]] if is_bare else words
