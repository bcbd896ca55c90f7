import os
import socket
import threading
import time
from functools import partial
from itertools import count

import dask
import distributed
import pytest

import statreg
from statreg.runtime import Failure, Workers, cluster

pytestmark = pytest.mark.slow


def test_a_task_that_raises_or_kills_its_process_harms_no_other():
    tasks = {"raises": partial(int, "x"), "dies": partial(os._exit, 1), "works": partial(pow, 2, 5)}
    outcomes = dict(Workers(1).run(tasks.items()))
    assert outcomes["works"] == 32
    assert outcomes["raises"].cause.startswith("ValueError: invalid literal")
    assert isinstance(outcomes["dies"], Failure)
    assert "worker died" in outcomes["dies"].cause


def test_tasks_are_drawn_only_as_they_are_needed():
    numbers = count()
    outcomes = Workers(1).run((number, partial(abs, -number)) for number in numbers)
    assert [next(outcomes) for _ in range(3)] == [(0, 0), (1, 1), (2, 2)]
    outcomes.close()
    assert next(numbers) < 6


@pytest.mark.exhaustive
def test_on_a_cluster_too_though_dask_blames_all_that_a_dead_worker_had():
    tasks = {"dies": partial(os._exit, 1), **{n: partial(time.sleep, 0.2) for n in range(2)}}
    options = {"n_workers": 1, "threads_per_worker": 3, "dashboard_address": "127.0.0.1:0"}
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        distributed.LocalCluster(host="127.0.0.1", silence_logs=100, **options) as own,
    ):
        outcomes = dict(Workers(scheduler=own.scheduler_address).run(tasks.items()))
    assert "worker died" in outcomes.pop("dies").cause
    assert outcomes == {0: None, 1: None}


def test_a_scheduler_that_does_not_answer_is_named(monkeypatch):
    monkeypatch.setattr(cluster, "_PATIENCE", 0.3)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        with pytest.raises(statreg.InputError, match=f"no Dask scheduler answers at '{address}'"):
            list(Workers(scheduler=address).run([(0, int)]))


def test_a_scheduler_that_ends_between_two_results_is_named(monkeypatch):
    monkeypatch.setattr(cluster, "_PATIENCE", 1)
    options = {
        "n_workers": 1,
        "processes": False,
        "protocol": "tcp",
        "dashboard_address": "127.0.0.1:0",
    }
    with distributed.LocalCluster(host="127.0.0.1", **options) as own:
        tasks = ((number, partial(abs, number)) for number in count())
        outcomes = cluster.on_cluster(tasks, own.scheduler_address)
        next(outcomes)
    with pytest.raises(statreg.InputError, match="is gone"):
        list(outcomes)


def test_a_cluster_without_workers_is_reported_and_waited_for(monkeypatch, caplog):
    monkeypatch.setattr(cluster, "_WITHOUT_WORKERS", 0.2)
    options = {
        "n_workers": 0,
        "processes": False,
        "protocol": "tcp",
        "dashboard_address": "127.0.0.1:0",
    }
    with distributed.LocalCluster(host="127.0.0.1", **options) as own:

        def start_one(record):
            if "has had no workers" in record.getMessage():
                own.scale(1)
            return True

        monkeypatch.setattr(cluster._log, "filters", [start_one])
        rescue = threading.Timer(30, own.scale, [1])
        rescue.start()
        outcomes = list(cluster.on_cluster(iter([(0, partial(abs, -7))]), own.scheduler_address))
        rescue.cancel()
    assert outcomes == [(0, 7)]
    assert "has had no workers for" in caplog.text


def squares(numbers):
    for place, number in enumerate(numbers):
        if number < 0:
            os._exit(1) if number == -1 else 1 / 0
        yield place, (number**2, len(numbers))


@pytest.mark.parametrize(
    ("bad", "cause"), [(-2, "ZeroDivision"), pytest.param(-1, "died", marks=pytest.mark.exhaustive)]
)
def test_a_batch_gives_each_result_as_it_comes_and_what_a_failure_leaves_is_tried_alone(bad, cause):
    found = list(Workers(1).run_batches([[2, bad, 3], [4, 5]], lambda own: partial(squares, own)))
    assert cause in dict(found)[bad].cause
    assert [own for own in found if own[0] > 0] == [
        (2, (4, 3)),
        (4, (16, 2)),
        (5, (25, 2)),
        (3, (9, 1)),
    ]


def test_batches_are_of_one_kind_and_leave_no_worker_idle():
    batches = Workers(2).batches(range(12), kind=lambda n: n % 2, most=lambda n: 4)
    assert batches == [[0, 2, 4, 6], [1, 3, 5, 7], [8, 10], [9], [11]]
