"""The entities that send commands. Each builds the same JSON as any other sender."""

from collections.abc import Iterator
from datetime import timedelta
from typing import get_args

from controller.planning.policy import PolicyName
from controller.site.site import Site
from controller.telemetry.commands.base import FURTHEST
from controller.telemetry.commands.orders import MAX_NEED_KWH, MAX_PRIORITY
from controller.telemetry.home_assistant.entities import Entity, item, of_car, quoted
from controller.telemetry.topics import slug, topic

Options = dict[str, object]

HOURS: Options = {"min": 0, "max": FURTHEST / timedelta(hours=1), "unit_of_measurement": "h"}


def controls(site: Site, minutes: float) -> Iterator[Entity]:
    """What needs an end holds for `minutes`."""
    yield Entity("button", "replan", "Replan", None, None, _sends(site, "replan"))
    sends = _sends(site, "policy", policy="value", for_minutes=f"{minutes:g}")
    yield _select("policy", "Outage policy", "value_json.policy", get_args(PolicyName), sends)
    left = f"{_hours_until('value_json.outage_ends')} if value_json.outage_ends else 0"
    sends = _sends(site, "outage", for_minutes="value * 60")
    yield _number("outage_hours", "Outage ends in", left, HOURS | sends)
    if battery := site.battery:
        band = {"min": battery.min_kwh, "max": battery.max_kwh, "unit_of_measurement": "kWh"}
        sends = _sends(site, "reserve", reserve_kwh="value", for_minutes=f"{minutes:g}")
        yield _number("reserve", "Battery reserve", "value_json.reserve_kwh", band | sends)
    for name in (group.name for group in site.groups if group.relay and not group.critical):
        lasts = f"0 if value == 'auto' else {minutes:g}"
        sends = _sends(site, "group", group=quoted(name), on="value == 'on'", for_minutes=lasts)
        key, forced = f"group_{slug(name)}_forced", f"{item('groups', name)}.forced"
        yield _select(key, f"{name} forced", forced, ("auto", "on", "off"), sends)
    for charger in site.chargers:
        yield from _for_car(site, charger.name)


def _for_car(site: Site, name: str) -> Iterator[Entity]:
    def sends(**values: str) -> Options:
        return _sends(site, "car", charger=quoted(name), **values)

    key = f"charger_{slug(name)}"
    modes = ("plan", "now", "pause")
    mode = of_car(name, "CAR.mode")
    yield _select(f"{key}_mode", f"{name} mode", mode, modes, sends(mode="value"))
    need = {"min": 0, "max": MAX_NEED_KWH, "unit_of_measurement": "kWh"} | sends(needed_kwh="value")
    yield _number(f"{key}_need", f"{name} need", of_car(name, "CAR.needed_kwh"), need)
    stay = HOURS | sends(departs_in_minutes="value * 60")
    left = of_car(name, _hours_until("CAR.departs"))
    yield _number(f"{key}_departure", f"{name} departs in", left, stay)
    priority = {"min": 0, "max": MAX_PRIORITY} | sends(priority="value")
    yield _number(f"{key}_priority", f"{name} priority", of_car(name, "CAR.priority"), priority)


def _sends(site: Site, command: str, **values: str) -> Options:
    """Each value is a Jinja expression."""
    values["sent_at"] = "utcnow().isoformat()"
    pairs = ", ".join(f"'{key}': {value}" for key, value in values.items())
    return {
        "command_topic": topic(site.name, f"command/{command}"),
        "command_template": f"{{{{ {{{pairs}}} | tojson }}}}",
    }


def _select(key: str, name: str, value: str, choices: tuple[str, ...], sends: Options) -> Entity:
    return Entity("select", key, name, "state", value, {"options": list(choices), **sends})


def _number(key: str, name: str, value: str, options: Options) -> Entity:
    return Entity("number", key, name, "state", value, {"mode": "box", "step": 0.1, **options})


def _hours_until(moment: str) -> str:
    return f"([as_timestamp({moment}) - as_timestamp(value_json.at), 0] | max / 3600) | round(1)"
