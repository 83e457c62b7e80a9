"""A few seconds of the soak, and proof that its checks can fail."""

from dataclasses import replace

import pytest
from click.testing import CliRunner

from controller.control import cycle
from tests.soak.__main__ import main


def soak(*options):
    return CliRunner().invoke(main, [str(option) for option in options], catch_exceptions=False)


@pytest.mark.timeout(180)
def test_a_short_soak_is_clean():
    result = soak("--days", 0.015, "--density", 50, "--kills", 1, "--seed", 1)
    assert result.exit_code == 0, result.output
    assert "Late steps | 0 of" in result.stdout
    assert "Committed rows lost | 0 of" in result.stdout


def test_a_service_that_overloads_its_connection_fails_the_soak(monkeypatch):
    def reckless(site, now, wish):
        return replace(wish, battery_kw=-50)

    monkeypatch.setattr(cycle, "guard", reckless)
    result = soak("--days", 0.0005, "--kills", 0, "--seed", 2)
    assert result.exit_code == 1
    assert "FAILED" in next(line for line in result.stdout.splitlines() if "| Import" in line)
