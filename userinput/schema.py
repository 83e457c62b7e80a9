"""Plain data to typed values, with every mistake explained at once."""

import contextlib
import re
import typing
from collections.abc import Iterable, Iterator
from datetime import date
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError
from pydantic_core import ErrorDetails

from userinput.errors import InputError, Location, Mistake, Mistakes, nearest, suggest

MAX_MISTAKES_SHOWN = 25

_EXPECTED = {
    "model_type": "must be a table of keys",
    "dict_type": "must be a table of keys",
    "tuple_type": "must be a list",
    "list_type": "must be a list",
    "timezone_aware": "must end in its UTC offset, as in 2026-03-02T16:00:00-03:00",
    "float_parsing": "must be a number, with a decimal point and no unit",
    "float_type": "must be a number",
    "string_type": "must be text in quotes",
}


class Schema(BaseModel):
    """A frozen table of settings that refuses unknown keys, NaN and infinity."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)


S = TypeVar("S", bound=BaseModel)


def validate(
    schema: type[S], data: Any, source: str, toml: str = "", also: Iterable[Mistake] = ()
) -> S:
    """`data` as a `schema`, or an InputError that lists each mistake and those in `also`.

    Given the `toml` text that the data came from, mistakes carry their line number.
    """
    try:
        value = schema.model_validate(data)
    except ValidationError as error:
        raise _report([*_mistakes(schema, data, error), *also], data, source, toml) from error
    if mistakes := list(also):
        raise _report(mistakes, data, source, toml)
    return value


def _mistakes(schema: type[BaseModel], data: Any, error: ValidationError) -> list[Mistake]:
    """A table with an unknown key skips its own checks, so they get a second go without it."""
    errors = error.errors()
    unknown = [details for details in errors if details["type"] == "extra_forbidden"]
    if 0 < len(unknown) <= MAX_MISTAKES_SHOWN:
        for details in unknown:
            *path, key = details["loc"]
            data = _mended(data, path, key, nearest(str(key), _keys_at(schema, tuple(path))))
        try:
            schema.model_validate(data)
            errors = unknown
        except ValidationError as rest:
            errors = unknown + [e for e in rest.errors() if e["type"] != "extra_forbidden"]
    # A list whose only item is wrong is also called too short, which would mislead.
    parents = {e["loc"][:n] for e in errors for n in range(len(e["loc"]))}
    errors = [e for e in errors if e["type"] != "too_short" or e["loc"] not in parents]
    return [mistake for details in errors for mistake in _explain(schema, details)]


def _mended(data: Any, path: list[str | int], key: str | int, meant: str | None) -> Any:
    """A copy in which the key at the end of the path is spelt as meant, or else left out."""
    if not isinstance(data, dict | list):
        return data
    copy: Any = data.copy()
    with contextlib.suppress(LookupError, TypeError):  # a union puts its member's name in the path
        if path:
            copy[path[0]] = _mended(copy[path[0]], path[1:], key, meant)
        elif meant:
            copy.setdefault(meant, copy.pop(key))
        else:
            del copy[key]
    return copy


def _explain(schema: type[BaseModel], details: ErrorDetails) -> Iterator[Mistake]:
    location, kind = details["loc"], details["type"]
    cause = details.get("ctx", {}).get("error")
    if isinstance(cause, Mistakes):
        yield from (Mistake(location + m.location, m.message) for m in cause.found)
    elif cause is not None and kind == "value_error":
        yield Mistake(location, str(cause))
    elif kind == "extra_forbidden":
        known = _keys_at(schema, location[:-1])
        yield Mistake(location, f"unknown key; {suggest(str(location[-1]), known)}")
    elif kind == "missing":
        yield Mistake(location, "is missing; add it")
    elif kind == "tuple_type" and isinstance(details["input"], dict):
        yield Mistake(location, "must be a list; in TOML, head each table with [[two brackets]]")
    else:
        expected = _EXPECTED.get(kind) or re.sub(r"^\w+ should", "must", details["msg"])
        given = details["input"]
        shown = "" if isinstance(given, dict | list | date) else f", not {given!r:.60}"
        yield Mistake(location, expected.replace(" after validation", "") + shown)


def _keys_at(schema: type[BaseModel], location: Location) -> list[str]:
    for key in location:
        if isinstance(key, str) and key in schema.model_fields:
            schema = next(_schemas_in(schema.model_fields[key].annotation), schema)
    return [field.alias or name for name, field in schema.model_fields.items()]


def _schemas_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in typing.get_args(annotation):
        yield from _schemas_in(argument)


def _report(mistakes: list[Mistake], data: Any, source: str, toml: str) -> InputError:
    lines = _toml_lines(toml)
    located = sorted(((_line_of(m.location, lines), m) for m in mistakes), key=lambda p: p[0])
    rows = []
    for line, mistake in located[:MAX_MISTAKES_SHOWN]:
        where = f"{source}, line {line}" if line else source
        rows.append(
            ": ".join(filter(None, (where, _path(mistake.location, data), mistake.message)))
        )
    if len(mistakes) > MAX_MISTAKES_SHOWN:
        rows.append(f"and {len(mistakes) - MAX_MISTAKES_SHOWN} more")
    if len(rows) == 1:
        return InputError(rows[0])
    return InputError("\n  ".join([f"{len(mistakes)} mistakes", *rows]))


def _path(location: Location, data: Any) -> str:
    """Such as `groups['clinic'].demand_kw[3]`: list items go by their name where they have one."""
    path = ""
    for key in location:
        try:
            data = data[key]
        except (LookupError, TypeError):
            data = None
        if isinstance(key, str):
            path += f".{key}"
        else:
            name = data.get("name") if isinstance(data, dict) else None
            path += f"[{name!r:.60}]" if isinstance(name, str) else f"[{key}]"
    return path.removeprefix(".")


def _toml_lines(text: str) -> dict[Location, int]:
    """The line of each table header and plain key."""
    lines: dict[Location, int] = {}
    last_item: dict[Location, int] = {}
    table: Location = ()
    for number, line in enumerate(text.split("\n"), start=1):
        if header := re.match(r"\s*(\[\[?)\s*([A-Za-z_][\w.-]*)\s*\]", line):
            table = ()
            *parents, name = header[2].split(".")
            for parent in parents:
                table += (parent,)
                table += (last_item[table],) if table in last_item else ()
            table += (name,)
            lines.setdefault(table, number)
            if header[1] == "[[":
                last_item[table] = last_item.get(table, -1) + 1
                table += (last_item[table],)
            lines[table] = number
        elif key := re.match(r"\s*([\w.-]+)\s*=", line):
            lines.setdefault((*table, *key[1].split(".")), number)
    return lines


def _line_of(location: Location, lines: dict[Location, int]) -> int:
    prefixes = (location[:length] for length in range(len(location), 0, -1))
    return next((lines[prefix] for prefix in prefixes if prefix in lines), 0)
