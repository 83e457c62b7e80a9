"""The ways to reach a bus. A link belongs to one thread."""

import threading

from hw.links.base import Link, LinkDown, NoAnswer, PortBusy, Postponed, Refused
from hw.settings import BusSettings

__all__ = ["Link", "LinkDown", "NoAnswer", "PortBusy", "Postponed", "Refused", "link_to"]


def link_to(
    bus: BusSettings, stopping: threading.Event | None = None, connect_pause_s: float = 0
) -> Link:
    """A link that is not yet open. Setting `stopping` cuts a wait on a serial line short."""
    stopping = stopping or threading.Event()
    if bus.kind == "tcp":
        from hw.links.tcp import TcpLink  # pymodbus costs memory that most sites can keep

        return TcpLink(bus, stopping, connect_pause_s)
    from hw.links.rtu import RtuLink

    return RtuLink(bus, stopping)
