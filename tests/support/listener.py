"""A subscriber that keeps what the broker sends it."""

import json
import threading

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from tests.support.pace import SLOWNESS


class Listener:
    def __init__(self, host, port, prefix="gridwarden/station/"):
        self._prefix = prefix
        self._messages = []
        self._changed = threading.Condition()
        subscribed = threading.Event()
        self._client = Client(CallbackAPIVersion.VERSION2)
        self._client.on_connect = lambda *_: self._client.subscribe(prefix + "#", qos=1)
        self._client.on_subscribe = lambda *_: subscribed.set()
        self._client.on_message = self._keep
        self._client.connect(host, port)
        self._client.loop_start()
        assert subscribed.wait(20 * SLOWNESS)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._client.disconnect()
        self._client.loop_stop()

    def on(self, topic):
        """The payloads so far, parsed if they are JSON."""
        texts = [text for name, text in list(self._messages) if name == topic]
        return [json.loads(text) if text.startswith("{") else text for text in texts]

    def wait_for(self, topic, condition=lambda payload: True, timeout_s=20 * SLOWNESS):
        def found():
            return next((payload for payload in self.on(topic) if condition(payload)), None)

        with self._changed:
            payload = self._changed.wait_for(found, timeout_s)
        assert payload, f"nothing fitting on {topic}; the last was {self.on(topic)[-1:]}"
        return payload

    def _keep(self, _client, _data, message):
        with self._changed:
            self._messages.append(
                (message.topic.removeprefix(self._prefix), message.payload.decode())
            )
            self._changed.notify_all()
