"""The service's link to the broker. The cycle hands over reports, and never waits for it."""

import logging
import threading
import uuid
from collections import deque
from datetime import timedelta
from typing import Self

from controller.control.commands import Command
from controller.control.report import Report
from controller.site.mqtt import MqttSettings
from controller.site.site import Site
from controller.store.outbox import Letter, Outbox
from controller.telemetry.bulletin import Bulletin
from controller.telemetry.connection import Broken, Connection, Receipt
from controller.telemetry.messages import TOPICS, news_in
from controller.telemetry.topics import slug, topic

POLL_S = 0.1
FAREWELL_S = 0.8
RETRY_S = (0.5, 1, 2, 4, 8, 15)
AWAY_ALARM = timedelta(minutes=1)
IN_FLIGHT = 20
MOST_UNREAD = 1000

log = logging.getLogger(__name__)


class Telemetry:
    def __init__(self, site: Site) -> None:
        self._site = site
        self._settings = site.mqtt or MqttSettings()
        self._bulletin = Bulletin(site, self._settings.state_every_s)
        self._outbox = Outbox(site.state_dir, round(self._settings.outbox_mb * 1e6))
        self._unread: deque[Report] = deque(maxlen=MOST_UNREAD)
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="mqtt", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping.set()
        self._thread.join(FAREWELL_S + 0.5)

    @property
    def problem(self) -> str | None:
        return self._outbox.problem

    def publish(self, report: Report) -> None:
        self._bulletin.note(report)
        if report.events or report.record:
            self._unread.append(report)

    def commands(self) -> list[Command]:
        return []

    def _run(self) -> None:
        site = self._site
        status = topic(site.name, "status")
        while not self._stopping.is_set():
            connection = Connection(self._settings, f"gridwarden-{slug(site.name)}", status)
            flying: dict[int, Letter] = {}
            try:
                while not connection.ready and not self._stopping.is_set():
                    connection.poll(POLL_S)
                if not connection.ready:
                    break
                connection.publish(status, "online", retain=True, receipt=True)
                self._bulletin.start_over()
                stopping = False
                while not stopping:
                    stopping = self._stopping.is_set()
                    while self._unread:
                        for m in news_in(site, self._unread.popleft()):
                            self._outbox.add(Letter(TOPICS[type(m)], m.model_dump_json()))
                    for m in self._bulletin.due():
                        connection.publish(
                            topic(site.name, TOPICS[type(m)]), m.model_dump_json(), retain=True
                        )
                    for letter in self._outbox.oldest(IN_FLIGHT):
                        if letter not in flying.values():
                            flying[
                                connection.publish(
                                    topic(site.name, letter.topic),
                                    letter.payload,
                                    retain=False,
                                    receipt=True,
                                )
                            ] = letter
                    for arrival in connection.poll(POLL_S):
                        if isinstance(arrival, Receipt) and arrival.number in flying:
                            self._outbox.remove(flying.pop(arrival.number))
                connection.publish(status, "offline", retain=True, receipt=True)
                connection.poll(POLL_S)
            except Broken as error:
                log.warning("%s", error)
                self._stopping.wait(2)
            finally:
                connection.close()


def try_broker(site: Site) -> str | None:
    """Why the broker cannot be used, with the mend. It leaves a running service undisturbed."""
    connection = Connection(site.mqtt or MqttSettings(), f"gridwarden-{uuid.uuid4().hex[:8]}", None)
    try:
        while not connection.ready:
            connection.poll(POLL_S)
    except Broken as error:
        return str(error)
    finally:
        connection.close(with_will=False)
    return None
