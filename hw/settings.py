"""The `[[buses]]` and `[[devices]]` tables of a site file."""

import re
from typing import Any, Literal
from urllib.parse import urlsplit

from pydantic import Field, field_validator, model_validator

from userinput import InputError, Schema, validate

MODBUS_TCP_PORT = 502
TCP_TIMEOUT_S = 1.0
"""Dongles and data loggers ask the device behind them before they answer."""


class BusSettings(Schema):
    name: str = Field(min_length=1)
    port: str
    """A serial port's path, `rtu://host:port` (RTU over TCP) or `tcp://host:port` (Modbus TCP)."""
    baud: int = Field(default=9600, ge=300, le=921_600)
    parity: Literal["N", "E", "O"] = "N"
    stop_bits: Literal[1, 2] = 1
    timeout_s: float = Field(default=0.3, ge=0.01, le=30)
    """How long a device may think, on top of the time that the frames spend on the wire."""
    local_echo: bool = False
    """The adapter hears its own requests. This is also noticed without being set."""
    gap_s: float | None = Field(default=None, ge=0, le=1)
    """Silence before a request: 3.5 characters unless set. 0 also drops the profiles' pauses."""

    @model_validator(mode="before")
    @classmethod
    def _wait_longer_on_tcp(cls, data: Any) -> Any:
        if isinstance(data, dict) and str(data.get("port")).startswith("tcp://"):
            return {"timeout_s": TCP_TIMEOUT_S, **data}
        return data

    @field_validator("port")
    @classmethod
    def _is_a_port(cls, port: str) -> str:
        if "://" in port:
            _endpoint(port)
        elif not port.strip() or not port.isprintable():
            raise ValueError("must be a serial port such as /dev/ttyUSB0, or a network address")
        return port

    @property
    def kind(self) -> str:
        """`serial`, `rtu` or `tcp`."""
        return urlsplit(self.port).scheme if "://" in self.port else "serial"

    @property
    def endpoint(self) -> tuple[str, int]:
        """Host and port of a network bus."""
        return _endpoint(self.port)

    @property
    def serial(self) -> str:
        return f"{self.baud} 8{self.parity}{self.stop_bits}"

    @property
    def character_s(self) -> float:
        """The time that one byte spends on the wire, with its start, parity and stop bits."""
        return (9 + (self.parity != "N") + self.stop_bits) / self.baud


class DeviceSettings(Schema):
    name: str = Field(min_length=1)
    bus: str
    unit: int = Field(ge=0, le=255)
    """0 only on Modbus TCP: on a serial line it is the broadcast, which all would obey."""
    profile: str
    invert: bool = False
    """The meter is wired backwards: flip its powers and swap its energy counters."""
    raise_limits: bool = False
    """An export or output limit may be set above the one that was found on the device."""


def bus_from_options(port: str, serial: str, timeout_s: float) -> BusSettings:
    """For the command line, where `serial` is written as "9600 8N1", or as the baud rate alone."""
    match = re.fullmatch(r"(\d{1,7})(?:[ ,:/-]*8([NEO])([12]))?", serial.strip().upper())
    if match is None:
        raise InputError(f"--serial {serial!r:.40} is not understood. Write it like '9600 8N1'")
    framing = {"baud": int(match[1]), "parity": match[2] or "N", "stop_bits": int(match[3] or 1)}
    data = {"name": port, "port": port, "timeout_s": timeout_s, **framing}
    return validate(BusSettings, data, "the command line")


def _endpoint(url: str) -> tuple[str, int]:
    mend = "write rtu://host:port for a gateway, or tcp://host:port for Modbus TCP"
    try:
        parts = urlsplit(url)
        port = MODBUS_TCP_PORT if parts.port is None and parts.scheme == "tcp" else parts.port
    except ValueError:
        raise ValueError(f"{url!r:.80} has no valid host and port; {mend}") from None
    if parts.scheme not in ("rtu", "tcp") or not parts.hostname or not port or parts.path[1:]:
        raise ValueError(f"{url!r:.80} is not understood; {mend}")
    return parts.hostname, port
