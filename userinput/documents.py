"""TOML and JSON text to plain data, with syntax errors that show the line."""

import json
import re
from typing import Any

import tomli

from userinput.errors import InputError

_TYPING_SLIPS = (
    (r"^```", "Remove the Markdown fence round the document"),
    (r"[“”‘’]", 'Replace the curly quotes with straight ones (")'),  # noqa: RUF001
    (r"[\u00a0\u202f\u200b\ufeff]", "Retype the line: it has an invisible or non-breaking space"),
    (r"[−–]\d", "Write the minus sign as a plain hyphen (-)"),
    (r"[=:]\s*-?\d+,\d+\s*(#.*|,)?$", "Write decimals with a point, such as 0.25"),
    (r"[=:]\s*(?!true|false)(?i:true|false|yes|no)\b", "Write true or false, in lower case"),
    (r"[=:]\s*-?[\d.]+\s*[A-Za-z%]", "Write the number alone: the key names its unit"),
    (r'=\s*"[^"]*\\', "Put text that has backslashes in single quotes"),
    (r"=\s*(?!true|false)[A-Za-z/]", "Put text in double quotes"),
)


def parse_toml(text: str, source: str) -> dict[str, Any]:
    try:
        return tomli.loads(text)
    except tomli.TOMLDecodeError as error:
        raise _syntax_error(text, source, error.lineno, error.msg, "TOML") from error
    except (RecursionError, ValueError) as error:
        raise _too_complex(source) from error


def parse_json(text: str, source: str) -> Any:
    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        table: dict[str, Any] = {}
        for key, value in pairs:
            if key in table:
                raise InputError(f"{source}: the key {key!r} stands twice in one table. Keep one")
            table[key] = value
        return table

    try:
        return json.loads(text, object_pairs_hook=without_repeats)
    except json.JSONDecodeError as error:
        raise _syntax_error(text, source, error.lineno, error.msg, "JSON") from error
    except (RecursionError, ValueError) as error:
        raise _too_complex(source) from error


def _too_complex(source: str) -> InputError:
    return InputError(f"{source}: nested too deeply, or a number is too long. Simplify it")


def _syntax_error(text: str, source: str, line: int, problem: str, language: str) -> InputError:
    if not text.strip():
        return InputError(f"{source}: the file is empty. Put the {language} document in it")
    shown = text.split("\n")[line - 1]
    mend = next(
        (mend for pattern, mend in _TYPING_SLIPS if re.search(pattern, shown[:500])),
        f"Correct the {language} syntax there",
    )
    return InputError(f"{source}, line {line}: {problem}: {shown.strip()[:80]!r}. {mend}")
