"""Discovery, with its templates rendered by Jinja as Home Assistant renders them."""

import json
import re
from datetime import datetime

import pytest
from jinja2 import StrictUndefined
from jinja2.sandbox import ImmutableSandboxedEnvironment

from controller.site.mqtt import MqttSettings
from controller.telemetry.home_assistant.discovery import Discovery
from controller.telemetry.messages import TOPICS
from tests.support.cli import gridwarden
from tests.support.mosquitto import eventually
from tests.support.station import station
from tests.telemetry.wired import Operated, Wired, retained_after, site_at

AWKWARD = """Zé's "{{ 7*7 }}" <b>/+#\\ CAR 🚗"""
CONFIG = "gridwarden_station/config"
JINJA = ImmutableSandboxedEnvironment(undefined=StrictUndefined)
JINJA.globals["as_timestamp"] = lambda text: datetime.fromisoformat(text).timestamp()

# From Home Assistant's table of sensor device classes: a unit, and the state classes allowed.
CLASSES = {
    "power": ({"kW"}, {"measurement"}),
    "energy": ({"kWh"}, {"total_increasing", None}),
    "energy_storage": ({"kWh"}, {"measurement"}),
    "battery": ({"%"}, {"measurement"}),
    "current": ({"A"}, {"measurement"}),
    "duration": ({"s", "min"}, {"measurement"}),
    "monetary": ({"BRL"}, {None}),
    "enum": ({None}, {None}),
}


@pytest.fixture
def desk():
    site = station(
        groups={"workshop": {"name": AWKWARD}},
        chargers={"bay 1": {"name": AWKWARD}},
        generators=[{"name": "diesel", "device": "genset", "max_kw": 40}],
        customers=[{"name": "tenant", "meter": "tenant meter", "typical_kw": 4}],
        devices={
            "genset": {"bus": "rs485", "unit": 20, "profile": "deep-sea-gencomm"},
            "tenant meter": {"bus": "rs485", "unit": 21, "profile": "eastron-sdm630"},
        },
    )
    operated = Operated(site)
    operated.plug(AWKWARD)
    operated.run_for(2)
    return operated


def components(site):
    config = json.loads(Discovery(site, MqttSettings(commands=True)).announcement)
    return {component["name"]: component for component in config["components"].values()}


def shown(desk, *names):
    """What each of these entities, or else every one, shows."""
    payloads = {
        f"gridwarden/station/{TOPICS[type(message)]}": json.loads(message.model_dump_json())
        for message in retained_after(desk)
    }
    return {
        name: JINJA.from_string(c["value_template"]).render(value_json=payloads[c["state_topic"]])
        for name, c in components(desk.plant.site).items()
        if "state_topic" in c and (name in names or not names)
    }


def test_every_entity_shows_a_value_that_suits_its_kind(desk):
    entities, values = components(desk.plant.site), shown(desk)
    for name, value in values.items():
        entity = entities[name]
        if value == "None":
            assert re.match("bay [23] |tenant limit", name), f"{name} has no value"
        elif entity["platform"] == "binary_sensor":
            assert value in ("ON", "OFF")
        elif entity["platform"] == "number":
            assert entity["min"] <= float(value) <= entity["max"]
        elif "options" in entity:
            assert value in entity["options"]
        elif "unit_of_measurement" in entity:
            assert float(value) == pytest.approx(0, abs=200)
        assert 0 < len(value) <= 255
    assert len(values) > 80
    assert (values["Load power"], values["Grid"], values["Alarm"]) == ("16.0", "ON", "ON")
    assert (values["diesel running"], values["tenant power"]) == ("OFF", "0.0")
    assert values["Alarms"] == "No new plan: planning is switched off."
    assert (values[f"{AWKWARD} car"], values["bay 2 car"]) == ("ON", "OFF")


def test_classes_units_and_ids_are_valid(desk):
    config = json.loads(Discovery(desk.plant.site, MqttSettings(commands=True)).announcement)
    assert config["device"]["identifiers"] == ["gridwarden_station"]
    assert config["origin"]["name"] == "gridwarden"
    assert config["availability_topic"] == "gridwarden/station/status"
    for key, entity in config["components"].items():
        assert re.fullmatch(r"[A-Za-z0-9_-]+", key)
        if entity["platform"] == "sensor" and "device_class" in entity:
            units, state_classes = CLASSES[entity["device_class"]]
            assert entity.get("unit_of_measurement") in units
            assert entity.get("state_class") in state_classes
    named = components(desk.plant.site)
    for flow in ("Import", "Export", "PV", "Battery charge", "Battery discharge"):
        assert named[f"{flow} energy"]["state_class"] == "total_increasing"


def test_each_control_is_obeyed_and_then_shows_what_was_set(desk):
    entities = components(desk.plant.site)
    settings = [
        ("Outage policy", "serve"),
        ("Outage ends in", 1.5),
        ("Outage ends in", 0),
        ("Battery reserve", 99.5),
        (f"{AWKWARD} forced", "off"),
        (f"{AWKWARD} forced", "auto"),
        (f"{AWKWARD} mode", "pause"),
        (f"{AWKWARD} need", 12.5),
        (f"{AWKWARD} departs in", 7.5),
        (f"{AWKWARD} priority", 3.5),
        ("Replan", "PRESS"),
    ]
    for name, value in settings:
        entity = entities[name]
        template = JINJA.from_string(entity["command_template"])
        content = template.render(value=value, utcnow=lambda: desk.plant.at)
        command = entity["command_topic"].removeprefix("gridwarden/station/command/")
        event = desk.deliver(command, content.encode())
        assert event.kind == "command_accepted", event.message
        desk.run_for(1)
        assert shown(desk, name) == ({} if name == "Replan" else {name: str(value)})


def test_it_is_announced_again_when_home_assistant_starts(broker, listener, tmp_path):
    with Wired(site_at(broker, tmp_path)):
        platforms = {c["platform"] for c in listener.wait(CONFIG)["components"].values()}
        assert platforms == {"sensor", "binary_sensor"}
        listener.send("homeassistant/status", "offline")
        listener.send("homeassistant/status", "online")
        eventually(lambda: len(listener.all(CONFIG)) == 2)


def test_entities_that_have_gone_are_removed(broker, listener, tmp_path):
    with Wired(site_at(broker, tmp_path, commands=True)):
        before = listener.wait(CONFIG)["components"]
    with Wired(site_at(broker, tmp_path, {"groups": {"shop": {"name": "bakery"}}})):
        eventually(lambda: len(listener.all(CONFIG)) >= 4)
    removal, final = (config["components"] for config in listener.all(CONFIG)[2:])
    gone = before.keys() - final.keys()
    assert {"group_shop_power", "replan"} <= gone
    assert removal == final | {key: {"platform": before[key]["platform"]} for key in gone}


@pytest.mark.parametrize("earlier", [b"", b"\xff", b"[]", b'{"components": {"a": 1}}'])
def test_an_earlier_announcement_that_is_not_ours_is_ignored(earlier):
    discovery = Discovery(station(), MqttSettings())
    assert discovery.answer(discovery.topic, earlier, retained=True) == []


def test_it_can_be_switched_off(broker, listener, tmp_path):
    with Wired(site_at(broker, tmp_path, home_assistant=False)):
        listener.wait_status("online")
    listener.wait_status("offline")
    assert not listener.all(CONFIG)


def test_the_demo_announces_itself_with_live_values_in_its_first_seconds(broker, listener):
    assert (
        gridwarden("demo", "--duration", 2, "--mqtt", f"{broker.host}:{broker.port}").exit_code == 0
    )
    config = listener.wait("device/gridwarden_demo/config")
    values = [
        JINJA.from_string(entity["value_template"]).render(value_json=heard[0])
        for entity in config["components"].values()
        if (heard := listener.all(entity.get("state_topic", "/none").partition("/")[2]))
    ]
    assert sum(value not in ("", "None") for value in values) >= 15
