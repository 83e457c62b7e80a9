"""A real Mosquitto on a free loopback port, and a client that keeps what it hears."""

import getpass
import json
import os
import shutil
import socket
import subprocess
import threading
import time
import uuid

import pytest
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from tests.support.pace import SLOWNESS

HOST = "127.0.0.1"
PATIENCE_S = 30 * SLOWNESS


def eventually(condition, what="the condition"):
    """The condition's first true value."""
    deadline = time.monotonic() + PATIENCE_S
    while not (value := condition()):
        assert time.monotonic() < deadline, f"waited {PATIENCE_S} s for {what}"
        time.sleep(0.01)
    return value


def free_port():
    with socket.create_server((HOST, 0)) as probe:
        return probe.getsockname()[1]


def _program(name):
    path = shutil.which(name, path=f"{os.environ['PATH']}:/usr/sbin")
    return path or pytest.skip(f"{name} is not installed")


class Mosquitto:
    """Runs while it is entered. Sessions and retained messages outlive a stop and a start."""

    host = HOST

    def __init__(self, folder, *settings, passwords=None, acl=None):
        folder.mkdir(parents=True, exist_ok=True)
        self.port = free_port()
        self._program = _program("mosquitto")
        self._config, self._log = folder / "mosquitto.conf", folder / "mosquitto.log"
        self._process = None
        lines = [
            f"user {getpass.getuser()}",
            "persistence true",
            f"persistence_location {folder}/",
            "set_tcp_nodelay true",
            f"allow_anonymous {'false' if passwords else 'true'}",
            f"listener {self.port} {HOST}",
            *settings,
        ]
        if passwords:
            path = folder / "passwords"
            path.write_text("".join(f"{user}:{word}\n" for user, word in passwords.items()))
            subprocess.run([_program("mosquitto_passwd"), "-U", path], check=True)
            lines.append(f"password_file {path}")
        if acl:
            (folder / "acl").write_text(acl)
            lines.append(f"acl_file {folder / 'acl'}")
        self._config.write_text("\n".join(lines) + "\n")

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.kill()

    def start(self):
        with self._log.open("w") as log:
            self._process = subprocess.Popen([self._program, "-c", self._config], stderr=log)
        eventually(lambda: " running" in self._log.read_text() or self._process.poll() is not None)
        assert self._process.poll() is None, self._log.read_text()

    def stop(self):
        self._process.terminate()
        self._process.wait()

    def kill(self):
        self._process.kill()
        self._process.wait()

    def signal(self, number):
        self._process.send_signal(number)


class Listener:
    """Subscribed to everything while it is entered, also across a restart of the broker."""

    def __init__(self, host, port, *, login=None, lasting=False, tls=None):
        self.heard = []
        self._subscribed = threading.Event()
        self._address = host, port
        client = Client(CallbackAPIVersion.VERSION2, uuid.uuid4().hex, clean_session=not lasting)
        client.reconnect_delay_set(0.1, 0.1)
        client.on_connect = lambda *_: client.subscribe("#", 1)
        client.on_subscribe = lambda *_: self._subscribed.set()
        client.on_message = lambda _client, _data, message: self.heard.append(message)
        client.on_socket_open = lambda _client, _data, opened: opened.setsockopt(
            socket.IPPROTO_TCP, socket.TCP_NODELAY, 1
        )
        if tls:
            client.tls_set(*tls)
        if login:
            client.username_pw_set(*login)
        self._client = client

    def __enter__(self):
        self._client.connect(*self._address)
        self._client.loop_start()
        assert self._subscribed.wait(PATIENCE_S)
        return self

    def __exit__(self, *_):
        self._client.disconnect()
        self._client.loop_stop()

    def send(self, topic, payload, retain=False):
        content = payload if isinstance(payload, str | bytes) else json.dumps(payload)
        self._client.publish(topic, content, 1, retain).wait_for_publish(PATIENCE_S)

    def texts(self, ending):
        return [m.payload.decode() for m in list(self.heard) if m.topic.endswith(f"/{ending}")]

    def all(self, ending, **wanted):
        """The JSON heard on topics with this ending that has these keys and values."""
        payloads = [json.loads(text) for text in self.texts(ending) if text]
        return [payload for payload in payloads if wanted.items() <= payload.items()]

    def wait(self, ending, **wanted):
        """The latest such payload, once there is one."""
        return eventually(lambda: self.all(ending, **wanted), f"{ending} with {wanted}")[-1]

    def wait_status(self, status):
        eventually(lambda: self.texts("status")[-1:] == [status], status)
