"""What is valid in a site file, but worth an installer's second look."""

from collections.abc import Iterator
from datetime import UTC, datetime

from controller.site.power import most_supply_kw
from controller.site.price_file import read_market
from controller.site.site import Site


def advice(site: Site) -> Iterator[str]:
    """Raises InputError if the tariff's price file is there, but cannot be read."""
    yield from _outage_advice(site)
    yield from _price_advice(site)
    chargers_kw = sum(c.failsafe_amps * c.volts * c.phases / 1000 for c in site.chargers)
    groups_kw = sum(group.typical_kw for group in site.groups)
    if chargers_kw and groups_kw + chargers_kw > site.grid.max_import_kw:
        yield (
            f"At their fail-safe currents the chargers take {chargers_kw:.0f} kW, which with the "
            f"groups is above max_import_kw ({site.grid.max_import_kw:g}). Lower failsafe_amps."
        )
    if all(group.meter for group in site.groups):
        yield (
            "Every group has a meter, so any other load is neither forecast nor planned for. "
            "If there is any, add a critical group without a meter: it takes the rest."
        )
    if site.pv and site.pv.curtailment != "none":
        if not site.profile_of(site.pv.device).writable & {"export_limit_kw", "pv_limit_pct"}:
            yield f"{site.pv.device!r} cannot turn PV down, so plans treat PV as uncontrollable."
    if site.mqtt is None:
        yield "There is no [mqtt] table, so alarms reach only the log and the status page."


def _price_advice(site: Site) -> Iterator[str]:
    if (market := site.tariff.market) is None:
        return
    if market.file is None:
        if not (site.mqtt and site.mqtt.commands):
            yield "No market price can arrive. Give [tariff.market] a file, or [mqtt] commands."
    elif not market.file.exists():
        yield f"There is no price file at {market.file}. Until there is, plans use an estimate."
    elif (end := read_market(market, site.location.timezone).end) <= datetime.now(UTC):
        ended = f"{end.astimezone(site.location.zone):%Y-%m-%d %H:%M}"
        yield f"The prices in {market.file} end at {ended}, so plans use an estimate. Renew them."


def _outage_advice(site: Site) -> Iterator[str]:
    if site.battery is None:
        return
    rating_kw = most_supply_kw(site, pv_kw=0, discharge_kw=site.battery.max_discharge_kw)
    critical_kw = sum(group.typical_kw for group in site.groups if group.critical)
    load_kw = sum(group.typical_kw for group in site.groups)
    load_kw += sum(c.max_amps * c.volts * c.phases / 1000 for c in site.chargers)
    if critical_kw > rating_kw:
        yield (
            f"The critical groups take {critical_kw:.0f} kW, more than the {rating_kw:.0f} kW "
            "that the battery can give in an outage. Make fewer groups critical."
        )
    if load_kw > rating_kw:
        yield (
            f"The load can reach {load_kw:.0f} kW, and the battery gives {rating_kw:.0f} kW in an "
            "outage. Shedding takes up to 2 s, which can trip the inverter: feed the largest "
            "loads through contactors that drop out with the grid."
        )
    if site.grid_sensor == site.grid.meter and site.grid.sensor_input is None:
        if "grid_present" not in site.profile_of(site.grid.meter).readable:
            yield (
                f"Grid loss is read from the voltage at {site.grid.meter!r}. That works only if "
                "the meter stays powered in an outage; otherwise set sensor under [grid]."
            )
