"""The counts of writes, from the device's state to MQTT and the metrics."""

from dataclasses import replace

from controller.telemetry.messages.health import Devices
from controller.web.journal import Journal
from controller.web.metrics import exposition
from tests.field.sites import Field, world
from tests.support.station import station


def test_writes_are_published(tmp_path):
    site = station(tmp_path)
    with Field(site, world=world()) as bench:
        bench.run_until(lambda report: report.devices["charger 1"].writes >= 3, within_s=20)
        report = bench.report
    state = replace(report.devices["charger 1"], writes=7, stored_writes=2)
    report = replace(report, devices={"charger 1": state})
    health = Devices.from_report(site, report).devices["charger 1"]
    assert (health.writes, health.stored_writes) == (7, 2)
    lines = exposition(site, Journal(report, 0), 0).splitlines()
    assert [line.split()[-1] for line in lines if "writes_total{" in line] == ["7", "2"]
