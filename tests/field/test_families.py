"""The service with the devices and wirings that the example station lacks."""

import pytest

from tests.field.sites import GENSET, HURRIED, NOON, SHORT_SIGHTED, Field, answering, world

VICTRON_SETPOINT, VICTRON_FEED_IN = 2716, 2706
HEIDELBERG_CURRENT, HEIDELBERG_FAIL_SAFE, HEIDELBERG_STANDBY = 261, 262, 258
EVSE_CURRENT = 1000
DSE_KEY, START_KEY = 4104, 35732


def test_victron_is_steered_by_its_grid_setpoint_over_modbus_tcp_on_a_site_with_no_pv(tmp_path):
    site = answering(
        tmp_path,
        pv=None,
        battery={"reserve_kwh": 150, "max_charge_kw": 20, "max_discharge_kw": 30},
        grid={"max_import_kw": 40},
        buses={"lan": {"port": "tcp://127.0.0.1:502", "timeout_s": 2}},
        devices={"inverter": {"bus": "lan", "unit": 100, "profile": "victron-gx"}},
    )
    with Field(site) as bench:
        bench.run_for(6)
        high, low = bench.emulator.registers("inverter", VICTRON_SETPOINT, 2)
        assert (high << 16 | low) == pytest.approx(40_000, abs=50)
        assert bench.flows.battery_kw == pytest.approx(24 - 40, abs=0.05)

        bench.world.demand_kw["workshop"] = 30
        assert max(bench.watch(6, lambda: bench.flows.grid_kw)) <= 40.05
        bench.cut_grid()
        bench.run_for(3)
        assert bench.emulator.registers("inverter", VICTRON_SETPOINT, 2) == [0, 0]
        assert bench.relays == [True, True, False]
        assert (bench.flows.battery_kw, bench.report.alarms) == (16, {})


def test_sunspec_and_heidelberg_on_three_buses_behind_an_inverted_meter(tmp_path):
    site = answering(
        tmp_path,
        grid={"max_export_kw": 10},
        chargers={"bay 1": HURRIED["bay 1"] | {"max_amps": 16}, "bay 2": None, "bay 3": None},
        buses={
            "lan": {"port": "tcp://127.0.0.1:502", "timeout_s": 2},
            "garage": {"port": "rtu://127.0.0.1:8899", "baud": 19200, "timeout_s": 2},
        },
        devices={
            "inverter": {"bus": "lan", "profile": "sunspec-hybrid"},
            "main meter": {"bus": "lan", "profile": "sunspec-meter", "invert": True},
            "shop meter": {"profile": "carlo-gavazzi-em340"},
            "charger 1": {"bus": "garage", "profile": "heidelberg-energy-control"},
            "charger 2": None,
            "charger 3": None,
        },
    )
    with Field(site, start=NOON, world=world(pv_kw=120), energy_kwh=196) as bench:
        bench.plug("bay 1")
        bench.run_for(20, tick_s=2)
        registers = bench.emulator.registers
        assert registers("charger 1", HEIDELBERG_CURRENT, 2) == [160, 60]
        assert registers("charger 1", HEIDELBERG_STANDBY) == [4]
        # It has no export limit of its own, so PV is turned down to 24 + 11 + 10 kW.
        assert bench.emulator.commands("inverter")["pv_limit_pct"] == pytest.approx(33, abs=2)
        assert -10 <= bench.flows.grid_kw < -4
        assert bench.report.now.snapshot.grid_kw == pytest.approx(bench.flows.grid_kw, abs=0.05)

        bench.world.demand_kw["workshop"] = 50
        assert min(bench.watch(8, lambda: bench.flows.grid_kw)) >= -10
        assert bench.flows.grid_kw < -4

        bench.world.pv_kw = 0
        bench.cut_grid()
        bench.run_for(4)
        assert bench.relays == [True, True, False]
        assert registers("charger 1", HEIDELBERG_FAIL_SAFE) == [0]
        assert (bench.plant.trips, bench.report.alarms) == (0, {})


def test_a_deep_sea_genset_a_grid_input_and_normally_closed_contactors_with_feedback(tmp_path):
    def contactor(channel):
        wiring = {"channel": channel, "normally_closed": True, "feedback_input": channel}
        return {"relay": wiring, "min_off_min": 0}

    site = answering(
        tmp_path,
        grid={"sensor": "relays", "sensor_input": 8, "sensor_inverted": True},
        groups={"shop": contactor(1), "offices": contactor(2), "workshop": contactor(3)},
        generators=[GENSET],
        outage=SHORT_SIGHTED,
        buses={"yard": {"port": "/dev/yard", "baud": 19200}},
        devices={
            "relays": {"profile": "waveshare-relay-d"},
            "dse": {"bus": "yard", "unit": 10, "profile": "deep-sea-gencomm"},
        },
    )
    with Field(site, world=world(workshop=38), energy_kwh=35) as bench:
        bench.run_for(6)
        assert (bench.relays, bench.flows.load_kw) == ([False, False, False], 54)
        bench.lies = {"inverter": {"grid_present": True}}
        bench.cut_grid()
        bench.run_for(2)
        assert bench.relays[2] is True
        assert not bench.flows.closed["workshop"]

        bench.run_until(lambda _: bench.flows.generators_kw, within_s=400, tick_s=10)
        assert bench.emulator.registers("dse", DSE_KEY) == [START_KEY]

        # The coil reads back as told. Only the feedback shows that the contactor has dropped out.
        bench.plant.jammed["shop"] = False
        bench.run_until(lambda report: "relay/shop" in report.alarms, within_s=400, tick_s=4)
        assert bench.report.now.groups["shop"].supplied is False

        bench.restore_grid()
        bench.run_for(120, tick_s=10)
        assert bench.relays == [False, False, False]
        assert (bench.flows.generators_kw, bench.plant.trips) == ({}, 0)


def test_evse_din_with_no_metering_no_battery_and_grid_loss_from_the_meter_s_voltage(tmp_path):
    site = answering(
        tmp_path,
        battery=None,
        pv=None,
        grid={"max_import_kw": 40},
        chargers={"bay 1": HURRIED["bay 1"] | {"amp_step": 1}, "bay 2": None, "bay 3": None},
        devices={"charger 1": {"profile": "evse-din"}, "inverter": None},
    )
    with Field(site) as bench:
        bench.plant.car_lag_s = 4
        bench.plug("bay 1")

        def offer():
            return bench.emulator.registers("charger 1", EVSE_CURRENT)[0]

        assert set(bench.watch(30, offer)) == {0, 23}  # 16 kW are 23.2 A
        bench.world.demand_kw["workshop"] += 7
        assert set(bench.watch(20, offer)) == {23, 13}
        assert 39 < bench.flows.grid_kw <= 40

        # Nothing can supply the site, so shedding would only keep groups dark for longer.
        bench.cut_grid()
        bench.run_for(240, tick_s=30)
        assert (bench.report.now.islanded, offer()) == (True, 0)
        bench.restore_grid()
        bench.run_for(80, tick_s=8)
        assert bench.emulator.writes("relays") == []
        for indicators in bench.report.indicators.values():
            assert (indicators.dic_min, indicators.fic) == pytest.approx((4, 1), abs=0.5)


def test_a_genset_with_no_battery_finds_its_groups_waiting(tmp_path):
    site = answering(
        tmp_path,
        battery=None,
        pv=None,
        generators=[GENSET],
        outage=SHORT_SIGHTED,
        devices={
            "inverter": None,
            "dse": {"bus": "rs485", "unit": 9, "profile": "deep-sea-gencomm"},
        },
    )
    with Field(site, world=world(workshop=30)) as bench:
        bench.run_for(4)
        bench.cut_grid()
        bench.run_for(20, tick_s=2)
        assert bench.relays == [True, True, False]
        assert (bench.flows.generators_kw, bench.plant.trips) == ({"diesel": 16}, 0)

        bench.lies = {"dse": {"running": False, "power_kw": 0}}
        bench.run_until(lambda report: "generator/diesel" in report.alarms, 120, tick_s=20)
