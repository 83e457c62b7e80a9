import pytest

from tests.support.mosquitto import Listener, Mosquitto


@pytest.fixture
def broker(tmp_path):
    with Mosquitto(tmp_path / "broker") as running:
        yield running


@pytest.fixture
def listener(broker):
    with Listener(broker.host, broker.port, lasting=True) as listening:
        yield listening
