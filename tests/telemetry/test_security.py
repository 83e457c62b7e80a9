"""Passwords, a private CA and client certificates, against Mosquitto."""

from types import SimpleNamespace

import pytest
import trustme

from controller.site.reader import example_text, parse_site
from controller.telemetry.link import try_broker
from tests.support.mosquitto import HOST, Listener, Mosquitto
from tests.telemetry.wired import Wired, site_at
from userinput import InputError

PASSWORDS = {"station": "sénha #1", "reader": "x"}


@pytest.fixture(scope="module")
def pki(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pki")
    authority = trustme.CA()
    client = authority.issue_cert("station")
    blobs = {
        "ca": authority.cert_pem,
        "other_ca": trustme.CA().cert_pem,
        "server": authority.issue_cert(HOST).private_key_and_cert_chain_pem,
        "cert": client.cert_chain_pems[0],
        "key": client.private_key_pem,
    }
    for name, blob in blobs.items():
        blob.write_to_path(folder / f"{name}.pem")
    return SimpleNamespace(**{name: str(folder / f"{name}.pem") for name in blobs})


@pytest.fixture(scope="module")
def strict(tmp_path_factory, pki):
    settings = (f"cafile {pki.ca}", f"certfile {pki.server}", f"keyfile {pki.server}")
    with Mosquitto(tmp_path_factory.mktemp("tls"), *settings, "require_certificate true") as broker:
        yield broker


@pytest.fixture(scope="module")
def locked(tmp_path_factory):
    acl = "user station\ntopic readwrite #\nuser reader\ntopic read #\n"
    with Mosquitto(tmp_path_factory.mktemp("locked"), passwords=PASSWORDS, acl=acl) as broker:
        yield broker


def test_news_is_delivered_over_tls_with_a_client_certificate(strict, pki, tmp_path):
    settings = site_at(strict, tmp_path, ca_file=pki.ca, cert_file=pki.cert, key_file=pki.key)
    listener = Listener(strict.host, strict.port, tls=(pki.ca, pki.cert, pki.key))
    with listener, Wired(settings) as site:
        site.run_for(2)
        assert listener.wait("events", kind="started")["id"] == site.events[0].id
        assert "grid_power" in listener.wait("config")["components"]


@pytest.mark.parametrize(
    ("files", "others", "expected"),
    [
        ({"ca_file": "other_ca"}, {}, "is not trusted"),
        ({}, {"tls": True}, "is not trusted"),
        ({"ca_file": "ca"}, {"host": "localhost"}, "not valid for 'localhost'"),
        ({"ca_file": "ca"}, {}, "cert_file"),
        ({}, {}, "Check port in [mqtt], and tls"),
        ({"ca_file": "key"}, {}, "key.pem: "),
        ({"ca_file": "ca", "cert_file": "cert", "key_file": "server"}, {}, "belongs to the cert"),
        ({}, {"ca_file": "missing.pem"}, "missing.pem: No such file"),
    ],
)
def test_each_tls_mistake_is_explained(strict, pki, tmp_path, files, others, expected):
    paths = {key: getattr(pki, name) for key, name in files.items()}
    assert expected in try_broker(site_at(strict, tmp_path, **paths, **others))


def test_tls_never_falls_back_to_plain(locked, tmp_path):
    assert "does not agree on TLS" in try_broker(site_at(locked, tmp_path, tls=True))


@pytest.mark.parametrize(
    ("ending", "encoding"), [("\n", "utf-8"), ("\r\n", "utf-16"), ("", "utf-8-sig")]
)
def test_a_password_file_is_read_however_it_was_saved(locked, tmp_path, ending, encoding):
    path = tmp_path / "password"
    path.write_bytes((PASSWORDS["station"] + ending).encode(encoding))
    assert try_broker(site_at(locked, tmp_path, username="station", password_file=path)) is None


def test_systemd_hands_over_the_password_and_the_key(locked, strict, pki, tmp_path, monkeypatch):
    monkeypatch.setenv("CREDENTIALS_DIRECTORY", str(tmp_path))
    (tmp_path / "mqtt-password").write_text(PASSWORDS["station"])
    (tmp_path / "mqtt-key").symlink_to(pki.key)
    assert try_broker(site_at(locked, tmp_path, username="station")) is None
    assert try_broker(site_at(strict, tmp_path, ca_file=pki.ca, cert_file=pki.cert)) is None


def test_a_wrong_password_is_not_shown_and_is_mended_without_a_restart(locked, tmp_path, caplog):
    path = tmp_path / "password"
    path.write_text("hunter2")
    with Wired(site_at(locked, tmp_path, username="station", password_file=path)) as site:
        problem = site.cycle_until(lambda: site.link.problem, tick_s=30)
        assert "not authorized. Check username and password" in problem
        assert "hunter2" not in problem + caplog.text
        with Listener(locked.host, locked.port, login=("reader", "x")) as listener:
            path.write_text(PASSWORDS["station"])
            listener.wait("events", kind="started")


def test_news_that_the_acl_refuses_is_kept_and_is_an_alarm(locked, tmp_path):
    path = tmp_path / "password"
    path.write_text("x")
    with Wired(site_at(locked, tmp_path, username="reader", password_file=path)) as site:
        assert "ACL" in site.cycle_until(lambda: site.link.problem, tick_s=30)
    assert len(site.link._outbox) == len(site.events) + len(site.records)


def read_table(lines, folder):
    head, _, rest = example_text().partition("[mqtt]\n")
    text = f"{head}[mqtt]\n{lines}" + rest[rest.index("\n[") :]
    return parse_site(text, "site.toml", folder).mqtt


def test_a_ca_implies_tls_and_its_port_and_lies_beside_the_site_file(tmp_path):
    mqtt = read_table('ca_file = "ca.pem"', tmp_path)
    assert (mqtt.tls, mqtt.port, mqtt.ca_file) == (True, 8883, tmp_path / "ca.pem")
    assert read_table("port = 8883", tmp_path).tls
    assert not read_table("port = 8883\ntls = false", tmp_path).tls


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        ('password = "hunter2"', "mqtt.password: does not belong in the site file"),
        ('host = "mqtt://broker"', "name or address alone"),
        ('host = "broker:1883"', "name or address alone"),
        ('password_file = "p"', "add username"),
        ('key_file = "k"', "add cert_file"),
        ('ca_file = "c"\ntls = false', "remove tls = false"),
        ('discovery_prefix = "ha/#"', "no +, #"),
    ],
)
def test_mistakes_in_the_table(tmp_path, lines, expected):
    with pytest.raises(InputError) as caught:
        read_table(lines, tmp_path)
    assert expected in str(caught.value)
    assert "hunter2" not in str(caught.value)
