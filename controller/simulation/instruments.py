"""What each of a plant's devices would measure."""

from collections import defaultdict
from collections.abc import Sequence

from controller.simulation.plant import Plant

Points = dict[str, float | None]


def measure(plant: Plant) -> dict[str, Points]:
    """By device. A device is given every point that it could have, and keeps those that it has."""
    site, flows = plant.site, plant.flows
    points: dict[str, Points] = defaultdict(dict)
    volts = site.grid.volts * flows.live
    meters = [(c.meter, c.name) for c in site.groups + site.customers if c.meter]
    for meter, name in meters:
        kw = flows.served_kw.get(name, 0)
        points[meter] |= _meter([kw / site.grid.phases] * site.grid.phases, volts) | {"load_kw": kw}
    for group in site.groups:
        if (relay := group.relay) and relay.feedback_input:
            points[relay.device][f"input_{relay.feedback_input}"] = flows.closed[group.name]
    for generator in site.generators:
        kw = flows.generators_kw.get(generator.name, 0)
        running = generator.name in flows.generators_kw
        points[generator.device] |= {
            "running": running,
            "automatic": 1,
            "power_kw": kw,
            "fuel_pct": 80,
        }
    for inverter in {asset.device for asset in (site.pv, site.battery) if asset}:
        points[inverter] |= _inverter(plant, inverter)
    phases_kw = _chargers(plant, points)
    evenly_kw = (flows.grid_kw - sum(phases_kw)) / site.grid.phases
    phases_kw = [kw + evenly_kw for kw in phases_kw[: site.grid.phases]]
    points[site.grid.meter] |= _meter(phases_kw, site.grid.volts * flows.grid_up)
    sensor = points[site.grid_sensor]
    signal = flows.grid_up != site.grid.sensor_inverted
    sensor[f"input_{site.grid.sensor_input}" if site.grid.sensor_input else "grid_present"] = signal
    if site.grid_sensor != site.grid.meter:
        sensor |= {f"l{n}_v": site.grid.volts * flows.grid_up for n in (1, 2, 3)}
    return points


def _inverter(plant: Plant, device: str) -> Points:
    site, flows = plant.site, plant.flows
    pv_kw = flows.pv_kw if site.pv and site.pv.device == device else 0
    points: Points = {
        "pv_kw": pv_kw,
        "power_kw": pv_kw,
        "grid_kw": flows.grid_kw,
        "grid_present": flows.grid_up,
        "fault": not flows.live,
    }
    if site.battery and site.battery.device == device:
        points["battery_kw"] = flows.battery_kw
        points["soc_pct"] = min(100 * plant.energy_kwh / site.battery.capacity_kwh, 100)
    return points


def _chargers(plant: Plant, points: dict[str, Points]) -> list[float]:
    """Adds their points, and returns their load on each of the site's phases."""
    flows, phases_kw = plant.flows, [0.0, 0.0, 0.0]
    for charger in plant.site.chargers:
        visit, amps = flows.cars.get(charger.name), flows.cars_amps.get(charger.name, 0)
        phases = charger.site_phases(visit.phases) if visit else ()
        for phase in phases:
            phases_kw[phase] += amps * charger.volts / 1000
        points[charger.device] |= {
            "plugged": visit is not None,
            "charging": amps > 0,
            "fault": 0,
            "power_kw": flows.cars_kw.get(charger.name, 0),
            "session_kwh": plant.delivered_kwh[visit] if visit else 0,
            **{f"l{n + 1}_a": amps * (n < len(phases)) for n in range(3)},
        }
    return phases_kw


def _meter(phases_kw: Sequence[float], volts: float) -> Points:
    points: Points = {"power_kw": sum(phases_kw), "frequency_hz": 60 if volts else 0}
    for n, kw in enumerate(phases_kw, start=1):
        points |= {
            f"l{n}_kw": kw,
            f"l{n}_v": volts,
            f"l{n}_a": abs(kw) * 1000 / volts if volts else 0,
        }
    return points
