"""Problem files. Each reader is thin: every format ends in the same Problem."""

from pathlib import Path

from controller.planning.formats.plants import read_plants
from controller.planning.formats.station import read_station
from controller.planning.problem import Problem
from userinput import InputError, parse_json, parse_toml, read_text, validate

__all__ = ["read_problem"]

MAX_BYTES = 5_000_000
_MAX_FOREIGN_BYTES = 200_000  # their parsers are slow, and the longest horizon fits


def read_problem(path: Path) -> Problem:
    """A `.json` or `.toml` problem, a station's `.yaml`, or power plants' `.dzn`."""
    source = str(path)
    match path.suffix.lower():
        case ".json":
            return validate(Problem, parse_json(read_text(path, MAX_BYTES), source), source)
        case ".toml":
            text = read_text(path, MAX_BYTES)
            return validate(Problem, parse_toml(text, source), source, toml=text)
        # In these two, text stands only in comments and a title, so any code page will do.
        case ".yaml" | ".yml":
            return read_station(read_text(path, _MAX_FOREIGN_BYTES, "cp1252"), source)
        case ".dzn":
            return read_plants(read_text(path, _MAX_FOREIGN_BYTES, "cp1252"), source)
    raise InputError(f"{path}: unknown kind of file. End its name in .json, .toml, .yaml or .dzn")
