"""Devices that die, restart or disobey, and the writes that they get."""

from collections import Counter

import pytest

from tests.field.sites import (
    FLAT_TARIFF,
    HURRIED,
    QUICK_TO_SWITCH,
    SUNGROW_MODE,
    Field,
    answering,
    world,
)
from tests.support.station import station

HEARTBEAT = 13079
ABB_FAIL_SAFE = 0x4024


def planned_groups(bench):
    return {group.name: group for group in bench.report.planned.problem.groups}


def test_devices_dead_at_boot_or_later_hold_up_nobody_and_are_planned_round(tmp_path):
    bench = Field(station(tmp_path, chargers=HURRIED))
    bench.emulator.set_faults("relays", silent=True)
    with bench:
        bench.plug("bay 1")
        bench.plug("bay 2")
        bench.run_until(lambda _: bench.offers == [32, 32, 0], within_s=40, tick_s=2)
        assert [group.locked for group in planned_groups(bench).values()] == [0, 1, 1, 1]

        bench.emulator.set_faults("charger 2", exception=4)
        bench.run_for(16, tick_s=2)
        assert {"device/relays", "device/charger 2"} == bench.report.alarms.keys()
        assert [charger.name for charger in bench.report.planned.problem.chargers] == ["bay 1"]

        # Over half a minute the meter is read in every cycle, and the dead charger tried twice.
        slave, tries = bench.emulator._slaves["charger 2"], []
        answer = slave.answer
        slave.answer = lambda *request: tries.append(request) or answer(*request)

        def meter_age_s():
            return bench.clock.monotonic() - bench.report.devices["main meter"].readings["l1_v"].at

        assert max(bench.watch(30, meter_age_s, tick_s=2)) == 0
        assert 1 <= len(tries) <= 3

        bench.emulator.set_faults("relays")
        bench.emulator.set_faults("charger 2")
        bench.run_until(lambda report: not report.alarms, within_s=20, tick_s=2)
        bench.run_until(lambda _: bench.offers == [32, 32, 0], within_s=30, tick_s=2)
        bench.run_until(lambda _: not planned_groups(bench)["shop"].locked, within_s=10, tick_s=2)
        assert bench.emulator.writes("relays") == []


def test_the_bus_reopens_after_its_adapter_is_pulled_and_the_car_never_stops(tmp_path):
    with Field(answering(tmp_path, chargers=HURRIED)) as bench:
        bench.plug("bay 1")
        bench.run_until(lambda _: bench.offers[0] == 32, within_s=40, tick_s=2)
        bench.emulator.unplug("rs485")
        bench.run_for(12, tick_s=2)
        assert {"device/relays", "grid-meter", "grid-unknown"} <= bench.report.alarms.keys()

        bench.emulator.replug("rs485")
        offers = bench.watch(24, lambda: bench.offers[0], tick_s=2)
        assert (min(offers) >= 6, offers[-1]) == (True, 32)
        assert not bench.report.alarms
        assert bench.emulator.writes("relays") == []
        assert not any(indicators.dic_min for indicators in bench.report.indicators.values())


def test_devices_that_reboot_get_their_set_up_and_setpoints_again(tmp_path):
    site = answering(tmp_path, chargers=HURRIED, battery={"reserve_kwh": 150})
    with Field(site) as bench:
        bench.plug("bay 1")
        bench.run_until(lambda _: bench.offers[0] == 32, within_s=40, tick_s=2)

        def held():
            registers = bench.emulator.registers
            fail_safe = registers("charger 1", ABB_FAIL_SAFE)
            return bench.offers, fail_safe, bench.relays, registers("inverter", SUNGROW_MODE, 2)

        before = held()
        assert before == ([32, 0, 0], [6], [True] * 3, [3, 0xAA])
        for device in ("charger 1", "relays", "inverter"):
            bench.emulator.reboot(device)
        assert held() == ([0, 0, 0], [0], [False] * 3, [0, 0xCC])
        bench.run_for(3)
        assert held() == before
        assert bench.flows.load_kw == pytest.approx(24 + 22.08)
        assert bench.emulator.commands("inverter")["export_limit_kw"] == 60


def test_a_stuck_relay_raises_an_alarm_and_ledger_and_plan_use_its_real_state(tmp_path):
    site = answering(tmp_path, groups=QUICK_TO_SWITCH)
    with Field(site, world=world(shop=10, offices=15, workshop=30), energy_kwh=190) as bench:
        bench.settle()
        bench.emulator.stick_relay("relays", "relay_3", True)
        bench.cut_grid()
        # The workshop will not go, so the next least important group must, before the inverter.
        bench.run_for(6)
        assert bench.relays == [True, False, True]
        assert bench.plant.trips == 0
        bench.run_for(300, tick_s=30)
        assert bench.report.alarms["relay/workshop"] == "The relay of workshop is stuck on."
        workshop = planned_groups(bench)["workshop"]
        assert (workshop.locked, workshop.shed) == (True, False)
        assert bench.report.indicators["workshop"].dic_min == 0
        assert bench.report.indicators["offices"].dic_min > 3

        bench.emulator.stick_relay("relays", "relay_3", None)
        bench.emulator.stick_relay("relays", "relay_2", False)
        bench.restore_grid()
        bench.run_for(300, tick_s=20)
        assert bench.relays == [True, False, True]
        assert bench.report.alarms["relay/offices"] == "The relay of offices is stuck off."
        assert "relay/workshop" not in bench.report.alarms
        assert bench.report.indicators["offices"].dic_min == pytest.approx(10, abs=0.5)


def test_a_battery_that_does_not_deliver_is_not_counted_on(tmp_path):
    site = answering(tmp_path, chargers=HURRIED, grid={"max_import_kw": 40})
    with Field(site, energy_kwh=190) as bench:
        bench.plant.battery_share = 0.1
        bench.plug("bay 1")
        bench.plug("bay 2")
        bench.run_until(lambda _: bench.flows.grid_kw > 45, within_s=40)
        bench.run_until(lambda _: bench.flows.grid_kw <= 40.1, within_s=10)
        assert max(bench.watch(120, lambda: bench.flows.grid_kw, tick_s=6)) <= 40.1
        assert sum(bench.flows.cars_kw.values()) == pytest.approx(40 + 5 - 24, abs=0.7)
        assert "battery-power" in bench.report.alarms
        assert bench.relays == [True, True, True]


@pytest.mark.parametrize(
    ("profile", "seconds", "tick_s", "repeated"),
    [("sungrow-sh-forced", 86_400, 4800, set()), ("sungrow-sh", 1000, 50, {HEARTBEAT})],
)
def test_steady_setpoints_are_not_written_again_and_only_keep_alives_repeat(
    tmp_path, profile, seconds, tick_s, repeated
):
    site = answering(
        tmp_path,
        tariff=FLAT_TARIFF,
        pv=None,
        chargers={"bay 1": {"car": {"needed_kwh": 1000, "stay_hours": 36}}},
        devices={"inverter": {"profile": profile}},
    )
    with Field(site, energy_kwh=80) as bench:
        bench.plug("bay 1", energy_kwh=1000, hours=30)
        bench.run_for(40, tick_s=4)
        assert (bench.offers[0], bench.emulator.commands("inverter")["battery_kw"]) == (32, 0)
        written = len(bench.emulator.writes())
        bench.run_for(seconds, tick_s)
        addresses = Counter(frame.address for frame in bench.emulator.writes()[written:])
    assert addresses.keys() == repeated
