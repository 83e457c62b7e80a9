"""What sensors and controls share."""

import json
from typing import NamedTuple


class Entity(NamedTuple):
    platform: str
    key: str
    """Stays the same for ever: Home Assistant keeps the entity's history under it."""
    name: str
    leaf: str | None
    """The topic that it reads."""
    value: str | None
    """A Jinja expression. Home Assistant shows None as unknown."""
    options: dict[str, object]


def quoted(name: str) -> str:
    """A Jinja string literal, so that no name is ever run as a template."""
    return json.dumps(name, ensure_ascii=False)


def item(table: str, name: str) -> str:
    return f"value_json.{table}[{quoted(name)}]"


def of_car(charger: str, expression: str) -> str:
    """The expression, in which CAR stands for the charger's car; None while there is no car."""
    car = f"{item('chargers', charger)}.car"
    return f"{expression.replace('CAR', car)} if {car} else None"
