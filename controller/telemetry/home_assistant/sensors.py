"""The entities that show the site."""

from collections.abc import Iterator
from typing import get_args

from controller.control.ladder import Rung
from controller.site.site import Site
from controller.telemetry.home_assistant.entities import Entity, item, of_car
from controller.telemetry.topics import slug

MAX_STATE_LENGTH = 255

Options = dict[str, object]


def _measurement(device_class: str, unit: str, digits: int = 1) -> Options:
    return {
        "device_class": device_class,
        "unit_of_measurement": unit,
        "state_class": "measurement",
        "suggested_display_precision": digits,
    }


POWER = _measurement("power", "kW")
MINUTES = _measurement("duration", "min")
# The Energy dashboard takes a fall in such a sensor as a reset, which is what a restart is.
COUNTER = _measurement("energy", "kWh") | {"state_class": "total_increasing"}
DIAGNOSTIC: Options = {"entity_category": "diagnostic"}


def sensors(site: Site) -> Iterator[Entity]:
    yield from _of_site(site)
    yield from _of_service(site)
    if site.pv:
        yield _sensor("pv_power", "PV power", "state", "value_json.pv_kw", POWER)
        yield _sensor("pv_energy", "PV energy", "energy", "value_json.pv_kwh", COUNTER)
    if site.battery:
        yield from _of_battery()
    for group in site.groups:
        yield from _of_group(group.name)
    for charger in site.chargers:
        yield from _of_charger(charger.name)
    for generator in site.generators:
        key, name = f"generator_{slug(generator.name)}", generator.name
        yield from _metered("generator", name)
        running = f"{item('generators', name)}.running"
        yield _binary(f"{key}_running", f"{name} running", "state", running, "running")
    for customer in site.customers:
        key, name = f"customer_{slug(customer.name)}", customer.name
        for what in ("power", "limit"):
            value = f"{item('customers', name)}.{what}_kw"
            yield _sensor(f"{key}_{what}", f"{name} {what}", "state", value, POWER)


def _of_site(site: Site) -> Iterator[Entity]:
    yield _binary("grid", "Grid", "state", "value_json.grid_present", "power")
    yield _sensor("mode", "Mode", "state", "value_json.mode", _enum("grid", "island"))
    for flow in ("grid", "load"):
        value = f"value_json.{flow}_kw"
        yield _sensor(f"{flow}_power", f"{flow.title()} power", "state", value, POWER)
    for flow in ("import", "export", "load"):
        value = f"value_json.{flow}_kwh"
        yield _sensor(f"{flow}_energy", f"{flow.title()} energy", "energy", value, COUNTER)
    currency = site.tariff.currency
    price: Options = {"unit_of_measurement": f"{currency}/kWh", "state_class": "measurement"}
    for side in ("buy", "sell"):
        value = f"value_json.{side}_price_per_kwh"
        yield _sensor(f"{side}_price", f"{side.title()} price", "state", value, price)
    money: Options = {"device_class": "monetary", "unit_of_measurement": currency}
    yield _sensor("compensation", "Compensation", "continuity", "value_json.compensation", money)


def _of_service(site: Site) -> Iterator[Entity]:
    yield _binary("alarm", "Alarm", "alarms", "value_json.alarms | length > 0", "problem")
    sentences = _cut("value_json.alarms.values() | join(' ') or 'No alarms.'")
    yield _sensor("alarms", "Alarms", "alarms", sentences, DIAGNOSTIC)
    rungs = _enum(*get_args(Rung)) | DIAGNOSTIC
    yield _sensor("rung", "Fallback rung", "state", "value_json.rung", rungs)
    seconds = _measurement("duration", "s", digits=2) | DIAGNOSTIC
    yield _sensor("solve_time", "Solve time", "solver", "value_json.seconds", seconds)
    for device in site.devices:
        key, online = f"device_{slug(device.name)}_online", f"{item('devices', device.name)}.online"
        entity = _binary(key, f"{device.name} link", "devices", online, "connectivity")
        yield entity._replace(options=entity.options | DIAGNOSTIC)


def _of_battery() -> Iterator[Entity]:
    yield _sensor("battery_power", "Battery power", "state", "value_json.battery_kw", POWER)
    level = _measurement("battery", "%", digits=0)
    yield _sensor("battery_level", "Battery level", "state", "value_json.soc_pct", level)
    stored = _measurement("energy_storage", "kWh")
    yield _sensor("battery_stored", "Battery stored", "state", "value_json.battery_kwh", stored)
    for flow in ("charge", "discharge"):
        value = f"value_json.{flow}_kwh"
        yield _sensor(f"battery_{flow}", f"Battery {flow} energy", "energy", value, COUNTER)
    yield _reason("battery", "Battery", "battery")


def _of_group(name: str) -> Iterator[Entity]:
    key, indicators = f"group_{slug(name)}", item("groups", name)
    yield from _metered("group", name)
    yield _binary(f"{key}_supply", f"{name} supply", "state", f"{indicators}.supplied", "power")
    yield _reason(key, name, f"group/{name}")
    count: Options = {"state_class": "measurement"}
    yield _sensor(f"{key}_dic", f"{name} DIC", "continuity", f"{indicators}.dic_min", MINUTES)
    yield _sensor(f"{key}_fic", f"{name} FIC", "continuity", f"{indicators}.fic", count)
    yield _sensor(f"{key}_dmic", f"{name} DMIC", "continuity", f"{indicators}.dmic_min", MINUTES)


def _of_charger(name: str) -> Iterator[Entity]:
    key, charger = f"charger_{slug(name)}", item("chargers", name)
    yield from _metered("charger", name)
    yield _binary(f"{key}_plug", f"{name} car", "state", f"{charger}.car is not none", "plug")
    amps = _measurement("current", "A")
    yield _sensor(f"{key}_offer", f"{name} offer", "state", f"{charger}.offered_amps", amps)
    kwh: Options = {"device_class": "energy", "unit_of_measurement": "kWh"}
    delivered = of_car(name, "CAR.delivered_kwh")
    yield _sensor(f"{key}_session", f"{name} session", "state", delivered, kwh)
    yield _reason(key, name, f"charger/{name}")


def _metered(kind: str, name: str) -> Iterator[Entity]:
    key = f"{kind}_{slug(name)}"
    power = f"{item(f'{kind}s', name)}.power_kw"
    yield _sensor(f"{key}_power", f"{name} power", "state", power, POWER)
    yield _sensor(f"{key}_energy", f"{name} energy", "energy", item(f"{kind}s_kwh", name), COUNTER)


def _reason(key: str, name: str, asset: str) -> Entity:
    return _sensor(
        f"{key}_why", f"{name} reason", "state", _cut(item("reasons", asset)), DIAGNOSTIC
    )


def _sensor(key: str, name: str, leaf: str, value: str, options: Options) -> Entity:
    return Entity("sensor", key, name, leaf, value, options)


def _binary(key: str, name: str, leaf: str, flag: str, device_class: str) -> Entity:
    value = f"None if ({flag}) is none else 'ON' if ({flag}) else 'OFF'"
    return Entity("binary_sensor", key, name, leaf, value, {"device_class": device_class})


def _enum(*options: str) -> Options:
    return {"device_class": "enum", "options": list(options)}


def _cut(text: str) -> str:
    return f"({text})[:{MAX_STATE_LENGTH}]"
