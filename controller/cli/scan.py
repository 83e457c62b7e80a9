"""`gridwarden scan`: which devices answer on a port."""

import re
import sys
from pathlib import Path

import click

from userinput import InputError

USUAL_UNITS = "1-16,100,126,227,246,247"


@click.command()
@click.argument("port")
@click.option("--units", default=USUAL_UNITS, show_default=True, help="Unit ids, such as 1-247.")
@click.option(
    "--serial",
    multiple=True,
    help="Settings to try, such as '9600 8N1'; may be repeated. [default: all factory settings]",
)
@click.option("--timeout", default=0.2, show_default=True, help="Seconds to wait for each reply.")
@click.option("--profiles", type=Path, help="A folder of your own profiles.")
def command(
    port: str, units: str, serial: tuple[str, ...], timeout: float, profiles: Path | None
) -> None:
    """Find the unit ids, serial settings and likely profiles on PORT. Writes nothing.

    PORT is a serial port, rtu://host:port or tcp://host:port.
    """
    from hw.profiles import load_profiles
    from hw.scan import factory_settings, scan
    from hw.settings import bus_from_options

    known, ids = load_profiles(profiles), _unit_ids(units)
    settings = serial or factory_settings(known.values())
    buses = [bus_from_options(port, setting, timeout) for setting in settings]
    on_a_line = buses[0].kind == "serial"
    buses = buses if on_a_line else buses[:1]  # a gateway has its own serial settings
    with click.progressbar(length=len(buses) * len(ids), label="Scanning", file=sys.stderr) as bar:
        devices = list(scan(buses, ids, known, lambda: bar.update(1)))
    for found in devices:
        if found.garbled:
            verdict = "garbled replies: two devices with this id, or other serial settings"
        elif found.profiles:
            best, *others = found.profiles
            verdict = f"likely {best}" + (f" (or {', '.join(others)})" if others else "")
        else:
            verdict = "answers, but fits no profile"
        line = f"{found.bus.serial:>10}  " if on_a_line else ""
        click.echo(f"unit {found.unit:<3}  {line}{verdict}")
    if not devices:
        raise click.ClickException(
            f"nothing answered on {port}. Check the devices' power, swap wires A and B, "
            "or try --units 1-247"
        )


def _unit_ids(text: str) -> list[int]:
    ids: list[int] = []
    for part in text.split(","):
        match = re.fullmatch(r"\s*(\d{1,3})\s*(?:-\s*(\d{1,3})\s*)?", part)
        first, last = (int(match[1]), int(match[2] or match[1])) if match else (0, 0)
        if not 1 <= first <= last <= 255:
            raise InputError(f"--units: {part!r:.40} is no id or range. Write it like 1-16,100")
        ids += range(first, last + 1)
    return list(dict.fromkeys(ids))
