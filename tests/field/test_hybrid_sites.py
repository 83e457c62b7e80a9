"""The whole service with one hybrid as its battery, its PV and its grid meter."""

import pytest

from tests.field.sites import SHEDDABLE, SHORT_SIGHTED, Field, answering, world

RS485 = {"port": "/dev/hybrid", "timeout_s": 2, "gap_s": 0}
LAN = {"port": "tcp://127.0.0.1:502", "timeout_s": 2, "gap_s": 0}


def site_with(state_dir, profile, bus, unit):
    return answering(
        state_dir,
        grid={"meter": "inverter", "max_import_kw": 30, "max_export_kw": 10},
        pv={"peak_kw": 20},
        battery={"reserve_kwh": 150, "max_charge_kw": 10, "max_discharge_kw": 30},
        outage=SHORT_SIGHTED,
        planner={"horizon_hours": 1},
        groups={name: {"meter": None} for name in SHEDDABLE},
        chargers=None,
        buses={"hybrid": bus},
        devices={
            "inverter": {"bus": "hybrid", "unit": unit, "profile": profile},
            **dict.fromkeys(("main meter", "charger 1", "charger 2", "charger 3")),
            **{f"{name} meter": None for name in SHEDDABLE},
        },
    )


@pytest.mark.parametrize(
    ("profile", "bus", "unit"),
    [("deye-3p", RS485, 1), ("foxess-h3", LAN, 247), ("sigenergy", LAN, 247)],
    ids=["a share of the rating", "a setpoint at the AC port", "rationed registers"],
)
def test_it_charges_up_to_the_import_limit_and_carries_an_outage(tmp_path, profile, bus, unit):
    site = site_with(tmp_path, profile, bus, unit)
    with Field(site, world=world(pv_kw=2, workshop=10)) as bench:
        bench.run_for(12, tick_s=3)  # past the least interval of a rationed register
        assert bench.flows.battery_kw == pytest.approx(-6, abs=0.3)
        assert bench.report.now.snapshot.grid_kw == pytest.approx(bench.flows.grid_kw, abs=0.05)
        assert bench.report.alarms == {}

        bench.cut_grid()
        bench.run_for(3)
        assert bench.report.now.islanded
        assert bench.emulator.commands("inverter")["battery_kw"] is None
        assert bench.flows.battery_kw > 0
        assert (bench.plant.trips, bench.report.alarms) == (0, {})


@pytest.mark.parametrize(
    ("profile", "port", "unit"),
    [
        ("growatt-sph", RS485["port"], 1),
        ("sma-tripower-se", LAN["port"], 3),
        ("solaredge-storedge", LAN["port"], 1),
        ("fronius-gen24", LAN["port"], 1),
        ("kostal-plenticore", LAN["port"], 71),
        ("sofar-hyd", RS485["port"], 1),
    ],
)
def test_a_forced_charge_and_an_outage(tmp_path, profile, port, unit):
    site = answering(
        tmp_path,
        battery={"reserve_kwh": 150, "max_charge_kw": 20, "max_discharge_kw": 30},
        grid={"meter": "inverter", "max_import_kw": 40},
        outage=SHORT_SIGHTED,
        buses={"own": {"port": port, "timeout_s": 2}},
        devices={"inverter": {"bus": "own", "unit": unit, "profile": profile}, "main meter": None},
    )
    with Field(site) as bench:
        bench.run_for(6)
        assert bench.flows.battery_kw == pytest.approx(24 - 40, abs=1)
        assert bench.report.now.snapshot.grid_kw == pytest.approx(bench.flows.grid_kw, abs=0.05)
        assert bench.report.alarms == {}

        bench.world.demand_kw["workshop"] = 20
        bench.cut_grid()
        bench.run_for(4)
        assert bench.relays == [True, True, False]
        assert (bench.flows.battery_kw, bench.plant.trips, bench.report.alarms) == (16, 0, {})
