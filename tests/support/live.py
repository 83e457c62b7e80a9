"""Sites in real time: `gridwarden emulate` in one process, and the service in another."""

import contextlib
import math
import os
import socket
import subprocess
import sys
from pathlib import Path

from tests.support.pace import SLOWNESS

PROGRAM = (sys.executable, "-m", "controller")


def write_site(folder, groups=3, planner="", outage=""):
    """A site whose groups take 5 to 15 kW each, with a battery that carries two thirds."""
    boards = math.ceil(groups / 8)
    devices = [("meter", "eastron-sdm630"), ("inverter", "sungrow-sh"), ("charger", "abb-terra-ac")]
    devices += [(f"board {n}", "waveshare-relay") for n in range(boards)]
    text = f"""
        name = "live"
        location = {{ latitude = 0, longitude = 0, timezone = "UTC" }}
        planner = {{ {planner} }}
        outage = {{ {outage} }}
        web = {{ port = 0 }}
        grid = {{ meter = "meter", max_import_kw = {30 + 20 * groups}, max_export_kw = 50 }}
        tariff = {{ buy_price = 0.5, sell_price = 0.1 }}
        continuity = {{ tusd = 60 }}
        buses = [{{ name = "bus", port = "{folder}/rs485", baud = 115200 }}]
        [[chargers]]
        name = "bay"
        device = "charger"
        failsafe_amps = 6
        car = {{ stay_hours = 0.5 }}
        [battery]
        device = "inverter"
        capacity_kwh = {20 * groups}
        max_kwh = {20 * groups}
        max_charge_kw = 50
        max_discharge_kw = {7 * groups}
    """
    for n in range(groups):
        text += f"""
            [[groups]]
            name = "g{n}"
            typical_kw = {5 + n * 7 % 11}
            critical = {str(n == 0).lower()}
            relay = {{ device = "board {n // 8}", channel = {n % 8 + 1} }}
        """
    for unit, (name, profile) in enumerate(devices, start=1):
        text += f'\n[[devices]]\nname = "{name}"\nbus = "bus"\nunit = {unit}\nprofile = "{profile}"'
    (folder / "site.toml").write_text(text)
    return folder / "site.toml"


@contextlib.contextmanager
def running(*command, **options):
    with subprocess.Popen([str(part) for part in command], text=True, **options) as process:
        try:
            yield process
        finally:
            process.kill()


@contextlib.contextmanager
def emulating(site_file, *options):
    with running(*PROGRAM, "emulate", site_file, *options, stdout=subprocess.PIPE) as process:
        assert process.stdout.readline().startswith("Serving")
        yield process


@contextlib.contextmanager
def under_systemd(site_file, *options):
    """`gridwarden run`, and the socket on which systemd would hear from it."""
    address = f"gridwarden-test-{os.getpid()}-{site_file.parent.name}"
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as notify:
        notify.bind(f"\0{address}")
        notify.settimeout(30 * SLOWNESS)
        environment = os.environ | {"NOTIFY_SOCKET": f"@{address}"}
        with running(*PROGRAM, "run", site_file, *options, env=environment) as process:
            yield process, notify


def hear(notify, text):
    """Waits for a notification that holds the text, and returns it."""
    while text not in (message := notify.recv(4096).decode()):
        pass
    return message


def children(process):
    tasks = Path(f"/proc/{process.pid}/task").iterdir()
    return [int(pid) for task in tasks for pid in (task / "children").read_text().split()]
