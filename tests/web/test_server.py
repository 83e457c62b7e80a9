import contextlib
import gc
import re
import socket
import threading
import time
import weakref
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import pytest
import tomli

from controller.control.events import Event
from controller.control.recorder import Record
from controller.store import tables
from controller.store.database import connect
from controller.web import listener, pages, server
from controller.web.server import StatusPage
from tests.support.station import START, Bench, station
from userinput import InputError


def eventually(condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def test_health_follows_real_time_since_the_last_cycle(serve, night):
    site, reports = night
    served = serve(site)
    assert (served.ask("/healthz").status, served.ask("/").status) == (503, 200)
    served.publish(replace(reports[-1], alarms={"grid-meter": "Silent."}))
    served.seconds = 10
    answer = served.ask("/healthz?from=monitor")
    assert answer.status == 200
    assert answer.json == {"status": "ok", "age_s": 10, "rung": "optimal", "alarms": 1}
    served.seconds = 11
    answer = served.ask("/healthz")
    assert (answer.status, answer.json["status"]) == (503, "stale")
    assert served.ask("/api/status").headers["Report-Age"] == "11.0"


def test_the_real_service_serves_on_loopback_and_stops(tmp_path, serve):
    with Bench(station(tmp_path, web={"enabled": True, "port": 0})) as bench:
        bench.settle()
        served = serve(station())
        served.page = bench.service.page
        assert served.address[0] == "127.0.0.1"
        assert served.ask("/api/status").json["state"]["load_kw"] == pytest.approx(24, abs=0.5)
    with pytest.raises(ConnectionRefusedError):
        served.ask("/")


@pytest.mark.parametrize("method", ["POST", "PUT", "PATCH", "DELETE"])
def test_it_is_read_only(serve, method):
    answer = serve(station()).ask("/api/status", method)
    assert (answer.status, answer.headers["Allow"]) == (405, "GET, HEAD")


def test_only_its_own_files_are_served(serve):
    served = serve(station())
    for path in ("/../server.py", "/%2e%2e/server.py", "/vendor/../../pages.py", "/vendor/"):
        assert served.ask(path).status == 404
    assert "MIT" in served.ask("/vendor/uplot-LICENSE.txt").text
    head = served.ask("/", "HEAD")
    assert (head.text, int(head.headers["Content-Length"])) == (
        "",
        len(served.ask("/").text.encode()),
    )
    assert "default-src 'none'" in head.headers["Content-Security-Policy"]
    assert "unsafe" not in head.headers["Content-Security-Policy"]


def test_on_loopback_it_answers_only_to_known_names(serve):
    served = serve(station(web={"proxy_names": ["Pi.example.org"]}))
    for host in ("localhost:9000", "LOCALHOST", "127.0.0.1", "[::1]:80", "pi.example.org:443"):
        assert served.ask("/", Host=host).status == 200
    for host in ("other.example.org", "localhost.example.org", "["):
        answer = served.ask("/", Host=host)
        assert (answer.status, "proxy_names" in answer.text) == (421, True)


def test_a_port_in_use_is_a_problem_until_it_is_freed(monkeypatch):
    monkeypatch.setattr(server, "RETRY_S", 0.02)
    with socket.create_server(("127.0.0.1", 0)) as other:
        port = other.getsockname()[1]
        with StatusPage(station(web={"port": port})) as page:
            assert page.url is None
            assert f"port {port}" in page.problem
            assert "change port in [web]" in page.problem
            other.close()
            eventually(lambda: page.problem is None)
            assert page.url == f"http://127.0.0.1:{port}/"


@pytest.mark.parametrize(
    ("table", "mend"),
    [
        ({"host": "0.0.0.0:8780"}, "give the port in `port`"),
        ({"host": "http://localhost"}, "not an IP address"),
        ({"host": ""}, "not an IP address"),
        ({"port": 70000}, "65535"),
        ({"port": True}, "integer"),
        ({"proxy_names": ["https://pi.example.org"]}, "not a host name"),
    ],
)
def test_mistakes_in_the_table_are_explained(table, mend):
    with pytest.raises(InputError, match=mend):
        station(web=table)


def test_the_manual_shows_every_setting_with_its_default():
    manual = (Path(__file__).parents[2] / "docs" / "status-page.md").read_text("utf-8")
    shown = tomli.loads(re.search("```toml(.*?)```", manual, re.DOTALL)[1])
    assert shown["web"] == station(web=None).web.model_dump(mode="json")


def test_addresses_are_read_as_people_write_them():
    hosts = [station(web={"host": host}).web.host for host in ("Localhost", " 0.0.0.0", "[::1]")]
    assert hosts == ["127.0.0.1", "0.0.0.0", "::1"]


def test_idle_clients_neither_lock_others_out_nor_pile_up(serve, night, monkeypatch):
    monkeypatch.setattr(listener, "MOST_CLIENTS", 4)
    monkeypatch.setattr(listener._Handler, "timeout", 50)
    served, before = serve(night[0], night[1][-1]), threading.active_count()
    with contextlib.ExitStack() as stack:
        for _ in range(30):
            stack.enter_context(socket.create_connection(served.address))
        eventually(lambda: threading.active_count() > before)
        assert served.ask("/healthz").status == 200
        eventually(lambda: threading.active_count() <= before + 4)
        served.page.__exit__()
        eventually(lambda: threading.active_count() < before)


def test_a_request_that_is_too_long_is_refused(serve):
    served = serve(station())
    with socket.create_connection(served.address) as client:
        client.sendall(b"GET / HTTP/1.1\r\nCookie: ".ljust(listener.LONGEST_HEAD, b"x"))
        assert client.recv(100).startswith(b"HTTP/1.0 400")
    assert served.ask("/").status == 200


def test_publishing_builds_nothing_and_waits_for_no_reader(serve, night, monkeypatch):
    site, reports = night
    began, release, built = threading.Event(), threading.Event(), []

    def slow_status(site, journal, past):
        built.append(journal.report)
        began.set()
        assert release.wait(30)
        return {}

    monkeypatch.setattr(pages, "status", slow_status)
    served = serve(site, *reports[:5])
    reader = threading.Thread(target=served.ask, args=("/api/status",))
    reader.start()
    assert began.wait(30)
    served.publish(reports[5])
    assert served.ask("/healthz").status == 200
    release.set()
    reader.join()
    assert [served.ask("/api/status").status for _ in range(3)] == [200] * 3
    assert built == reports[4:6]


def test_a_fault_is_a_500_and_is_logged_once(serve, night, monkeypatch, caplog):
    monkeypatch.setattr(pages, "status", lambda *_: 1 / 0)
    served = serve(night[0], night[1][-1])
    assert [served.ask("/api/status").status for _ in range(3)] == [500] * 3
    assert caplog.text.count("failed to answer") == 1
    assert served.ask("/healthz").status == 200


def test_what_it_keeps_is_bounded(serve, night):
    site, reports = night
    served, attempt = serve(site), next(r.attempt for r in reports if r.attempt)
    kept = []
    for n in range(300):
        at = reports[-1].now.at - (300 - n) * timedelta(minutes=15)
        news = {"events": (Event(at, "started", str(n)),), "record": Record(at, {"pv_kw": n})}
        report = replace(reports[-1], attempt=replace(attempt), **news)
        kept += map(weakref.ref, (report, report.attempt, report.record, *report.events))
        served.publish(report)
    status = served.ask("/api/status").json
    assert [event["message"] for event in status["events"]] == [str(n) for n in range(250, 300)]
    assert len(status["solves"]) == 48
    gc.collect()
    assert sum(ref() is not None for ref in kept) == 1 + 1 + 96 + 50


def test_the_timeline_joins_the_database_the_run_and_the_plan(serve, night, tmp_path):
    _, reports = night
    imported = {"pv_kw": 3, **{f"load_{name}_kw": 2 for name in reports[0].now.groups}}
    with contextlib.closing(connect(tmp_path / tables.FILE_NAME, tables.MIGRATIONS)) as db, db:
        old = [Record(START - timedelta(hours=hours), imported) for hours in (30, 2)]
        tables.write_records(db, old + [r.record for r in reports if r.record][:1])
        tables.write_events(db, [Event(START, "grid_lost", "Before."), *reports[0].events])
    served = serve(station(tmp_path), *reports)
    past, ahead = map(served.ask("/api/timeline").json.get, ("past", "ahead"))
    assert [row["start_s"] - START.timestamp() for row in past] == [-7200, 0, 900]
    assert (past[0]["pv_kw"], past[0]["load_kw"], "grid_kw" in past[0]) == (3, 8, False)
    assert past[2]["load_kw"] == pytest.approx(24, abs=0.1)
    assert ahead[0]["start_s"] == START.timestamp() + 1800
    for row in ahead:
        supplied_kw = row["grid_kw"] + row["battery_kw"] + row["pv_kw"]
        assert supplied_kw == pytest.approx(row["load_kw"] + row["cars_kw"], abs=0.01)
        assert row["load_low_kw"] < row["load_high_kw"]
        assert row["buy_price"] == 0.55
    messages = [event["message"] for event in served.ask("/api/status").json["events"]]
    assert (messages[0], messages.count("Started.")) == ("Before.", 1)


def test_it_works_without_a_database(serve, night, tmp_path):
    (tmp_path / tables.FILE_NAME).write_bytes(b"not a database" * 100)
    served = serve(station(tmp_path), *night[1])
    assert len(served.ask("/api/timeline").json["past"]) == 2
    assert served.ask("/api/status").json["events"][0]["message"] == "Started."
