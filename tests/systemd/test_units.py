import configparser
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from controller.cli.main import main
from controller.site.reader import read_site

ROOT = Path(__file__).parents[2]
UNITS = "etc/systemd/system"


def install(folder):
    subprocess.run(
        ["make", "-C", ROOT, "install-files", f"DESTDIR={folder}"], check=True, capture_output=True
    )


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    folder = tmp_path_factory.mktemp("root")
    install(folder)
    return folder


def analyze(*arguments):
    program = shutil.which("systemd-analyze") or pytest.skip("systemd is not installed")
    done = subprocess.run([program, *arguments], capture_output=True, text=True)
    return done.stdout + done.stderr


@pytest.mark.parametrize("unit", ["gridwarden.service", "gridwarden-retrain.service"])
def test_exposure_is_at_most_two_and_a_half(root, unit):
    report = analyze("security", "--offline=true", root / UNITS / unit)
    assert float(re.search(r"exposure level for \S+ ([\d.]+)", report)[1]) <= 2.5


def test_systemd_finds_nothing_wrong_but_the_program_that_is_not_installed_here(root):
    complaints = analyze("verify", *(root / UNITS).iterdir()).splitlines()
    assert [
        line for line in complaints if "gridwarden" in line and "not executable" not in line
    ] == []


def test_the_units_call_commands_and_files_that_exist_and_need_no_network(root):
    for name in ("gridwarden.service", "gridwarden-retrain.service"):
        unit = configparser.ConfigParser(strict=False, interpolation=None)
        unit.read(root / UNITS / name)
        assert "network" not in " ".join(unit["Unit"].values())
        for key in {"execstart", "execstoppost"} & set(unit["Service"]):
            *_, command, site_file = unit["Service"][key].split()
            assert command in main.list_commands(None)
            assert read_site(root / site_file.lstrip("/")).name == "station"


def test_the_udev_rule_makes_the_example_s_port(root):
    port = read_site(root / "etc/gridwarden/site.toml").buses[0].port
    rule = (root / "etc/udev/rules.d/70-gridwarden.rules").read_text()
    assert f'SYMLINK+="{port.removeprefix("/dev/")}"' in rule


def test_installing_again_keeps_the_site_file_and_the_password(tmp_path):
    install(tmp_path)
    site, password = (tmp_path / "etc/gridwarden" / name for name in ("site.toml", "mqtt-password"))
    assert password.stat().st_mode & 0o777 == 0o600
    site.write_text("mine")
    password.write_text("secret")
    install(tmp_path)
    assert (site.read_text(), password.read_text()) == ("mine", "secret")
