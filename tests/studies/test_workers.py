import json
import os
import socket
from functools import partial

import pytest

from controller.studies import workers
from controller.studies.workers import gather

PROBLEM = {
    "step_minutes": 60,
    "grid": {"max_import_kw": 20, "buy_price": [1], "emission_kg_per_kwh": [1]},
    "groups": [{"name": "shop", "demand_kw": [10]}],
    "generators": [{"name": "biogas", "max_kw": 4, "cost_per_kwh": 2}],
}
STUDY = """[tariff]
buy_price = 0.2
[pv]
lifetime_years = 20
history_peak_kw = 1
max_kw = 50
cost_per_kw = 2000
"""


def studies_give_the_hand_worked_answers(cli, files, *where):
    problem = files.write("shop.json", json.dumps(PROBLEM))
    front = json.loads(cli("pareto", problem, "--points", 3, "--json", *where).stdout)
    assert [(p["cost"], p["emissions"]) for p in front["points"]] == [(10, 10), (12, 8), (14, 6)]
    site = files.series(load_kw=[10] * 24, pv_kw=[0] * 10 + [1] * 4 + [0] * 10)
    sized = json.loads(cli("size", files.study(STUDY), site, "--json", *where).stdout)
    assert sized["sites"][0]["sizes"]["pv_kw"] == 10


@pytest.mark.timeout(120)
def test_local_processes_are_the_default(cli, files):
    with workers.workers() as executor:
        assert gather(executor, [os.getpid], "Asking") != [os.getpid()]
    studies_give_the_hand_worked_answers(cli, files)


@pytest.mark.timeout(120)
def test_a_dask_cluster_is_reached_by_its_address(cli, files):
    distributed = pytest.importorskip("distributed")
    loopback = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(
        n_workers=1, threads_per_worker=1, local_directory=files.folder, **loopback
    ) as cluster:
        studies_give_the_hand_worked_answers(cli, files, "--dask", cluster.scheduler_address)
        assert cluster.scheduler.n_tasks >= 7


def test_a_scheduler_that_is_not_there_is_named(cli, files, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(workers, "CONNECT_TIMEOUT_S", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        result = cli("pareto", files.write("p.json", json.dumps(PROBLEM)), "--dask", address)
    assert (result.exit_code, f"{address}: no scheduler answers" in result.stderr) == (2, True)


def test_results_keep_their_order_and_progress_goes_to_stderr(executor, capsys):
    assert gather(executor, [partial(pow, n, 2) for n in range(8)], "Squares")[-2:] == [36, 49]
    printed = capsys.readouterr()
    assert printed.err.splitlines() == [f"Squares: {n}/8" for n in (0, 2, 4, 6, 8)]
    assert not printed.out


def test_a_failure_reaches_the_caller(executor):
    with pytest.raises(ZeroDivisionError):
        gather(executor, [partial(divmod, 1, 0)], "Dividing")
