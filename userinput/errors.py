"""What is wrong with an input, and where."""

import difflib
from collections.abc import Iterable
from typing import NamedTuple

Location = tuple[str | int, ...]
"""The keys and list positions that lead to a value."""


class InputError(Exception):
    """Input that cannot be used. The message names the file, the place and the mend."""


class Mistake(NamedTuple):
    location: Location
    message: str


class Mistakes(ValueError):
    """Raised by a validator to report several mistakes, located relative to its own table."""

    def __init__(self, found: Iterable[Mistake]) -> None:
        self.found = tuple(found)
        super().__init__("; ".join(mistake.message for mistake in self.found))

    @classmethod
    def raise_any(cls, found: Iterable[Mistake]) -> None:
        if mistakes := tuple(found):
            raise cls(mistakes)


def nearest(word: str, known: Iterable[str]) -> str | None:
    """The known name that the word is probably a misspelling of."""
    by_lower_case = {name.lower(): name for name in known}
    near = difflib.get_close_matches(word[:100].lower(), by_lower_case, n=1, cutoff=0.7)
    return by_lower_case[near[0]] if near else None


def suggest(word: str, known: Iterable[str]) -> str:
    """The mend for an unknown name: the nearest known one, or else all of them."""
    choices = list(known)
    if meant := nearest(word, choices):
        return f"did you mean '{meant}'?"
    return f"choose from: {', '.join(choices)}" if choices else "none is defined"
