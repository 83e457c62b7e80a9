"""Problem files. Each reader is thin: every format ends in the same Problem."""

from pathlib import Path

from controller.planning.problem import Problem
from userinput import InputError, parse_json, parse_toml, read_text, validate

__all__ = ["read_problem"]

MAX_BYTES = 5_000_000


def read_problem(path: Path) -> Problem:
    """A `.json` or `.toml` problem, a station's `.yaml`, or power plants' `.dzn`."""
    source, suffix = str(path), path.suffix.lower()
    if suffix not in (".json", ".toml"):
        raise InputError(f"{path}: unknown kind of file. End its name in .json or .toml")
    text = read_text(path, MAX_BYTES)
    if suffix == ".toml":
        return validate(Problem, parse_toml(text, source), source, toml=text)
    return validate(Problem, parse_json(text, source), source)
