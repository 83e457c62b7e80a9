"""What a soak reports."""

import sys
from typing import NamedTuple


class Figure(NamedTuple):
    name: str
    result: str
    passed: bool | None = None
    """None for one that only describes the run."""


def tell(message):
    print(message, file=sys.stderr, flush=True)
