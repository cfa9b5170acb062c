import contextlib
import os
import shutil
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from powermodel import InputError, simulate
from powermodel.experiments.montecarlo import experiment, pools, remote
from powermodel.experiments.montecarlo.folder import Folder

distributed = pytest.importorskip("distributed")

LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}


@contextlib.contextmanager
def worker_process(address, name, folder, code=()):
    command = [sys.executable, "-m", "distributed.cli.dask_worker", address, "--name", name]
    command += ["--nthreads", "1", "--no-nanny", "--no-dashboard", "--death-timeout", "120"]
    command += ["--host", LOOPBACK["host"], "--dashboard-address", LOOPBACK["dashboard_address"]]
    command += ["--local-directory", str(folder)]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([*code, *sys.path])}
    with subprocess.Popen(command, env=environment, cwd=folder) as process:
        try:
            yield process
        finally:
            process.kill()


@pytest.fixture
def cluster():
    """A real scheduler, which speaks TCP, with no workers yet."""
    with distributed.LocalCluster(n_workers=0, protocol="tcp", scheduler_port=0, **LOOPBACK) as started:
        yield started


def test_a_cluster_that_loses_a_worker_gives_the_same_bits(cluster, tmp_path, monkeypatch, figures):
    address, save, killed = cluster.scheduler_address, Folder.save, []
    expected = simulate("ieee14", scenarios=400, workers=1)
    with contextlib.ExitStack() as stack:
        workers = {name: stack.enter_context(worker_process(address, name, tmp_path)) for name in "ab"}
        client = stack.enter_context(distributed.Client(address, set_as_default=False))
        client.wait_for_workers(2, timeout=120)
        known = client.scheduler_info()["workers"]

        def save_and_kill(folder, index, *chunk):
            save(folder, index, *chunk)
            if index == 3:
                # The one that has most to lose: the job itself, and results not yet collected.
                held = client.has_what()
                killed.append(workers[known[max(held, key=lambda worker: len(held[worker]))]["name"]])
                killed[0].kill()
                killed[0].wait()

        monkeypatch.setattr(Folder, "save", save_and_kill)
        result = simulate("ieee14", scenarios=400, scheduler=address, out=tmp_path / "run")
        assert len(killed) == len(client.nthreads()) == 1
    assert figures(result) == figures(expected)


def test_a_run_outlives_all_the_workers_that_began_it(cluster, tmp_path, monkeypatch, figures):
    address, save = cluster.scheduler_address, Folder.save
    expected = simulate("ieee14", scenarios=160, workers=1)
    with contextlib.ExitStack() as stack:
        first = stack.enter_context(worker_process(address, "first", tmp_path))

        def save_and_replace(folder, index, *chunk):
            save(folder, index, *chunk)
            if index == 3:
                first.kill()
                first.wait()
                stack.enter_context(worker_process(address, "second", tmp_path))

        monkeypatch.setattr(Folder, "save", save_and_replace)
        result = simulate("ieee14", scenarios=160, scheduler=address, out=tmp_path / "run")
        assert first.poll() is not None
    assert figures(result) == figures(expected)


def edited_copy(folder):
    for package in remote.PACKAGES:
        source = Path(remote.__file__).parents[3] / package
        shutil.copytree(source, folder / package, ignore=shutil.ignore_patterns("__pycache__"))
    with open(folder / "conic" / "settings.py", "a") as file:
        file.write("# an experiment\n")


def stand_in(source):
    def write(folder):
        (folder / "powermodel" / "montecarlo").mkdir(parents=True)
        (folder / "powermodel" / "__init__.py").write_text(source)

    return write


@pytest.mark.parametrize(
    ("install", "fault", "joins_late"),
    [
        (edited_copy, "has other code", True),
        (stand_in(""), "has other code", False),
        (stand_in("import absent_package"), "lacks racopf or what it needs .*absent_package", False),
    ],
    ids=["edited", "older", "broken"],
)
def test_a_worker_with_other_code_is_refused_by_name(
    cluster, tmp_path, monkeypatch, install, fault, joins_late
):
    install(tmp_path / "code")
    address = cluster.scheduler_address
    with contextlib.ExitStack() as stack:

        def join():
            stack.enter_context(worker_process(address, "odd", tmp_path, [str(tmp_path / "code")]))
            cluster.wait_for_workers(1, timeout=120)

        if joins_late:
            monkeypatch.setattr(
                experiment, "cluster_pool", lambda *given: join() or pools.cluster_pool(*given)
            )
        else:
            join()
        with pytest.raises(InputError, match=f"the worker 'odd' at tcp://127.0.0.1:[0-9]+ {fault}"):
            simulate("ieee14", scenarios=8, model="dc", scheduler=address, out=tmp_path / "run")
    assert not list(tmp_path.glob("run/chunk*"))


def test_a_scheduler_that_stops_gives_a_message(cluster, monkeypatch):
    monkeypatch.setattr(pools, "CONNECT_SECONDS", 1)
    monkeypatch.delattr(distributed.client, "ClosedClientError", raising=False)  # as in distributed 2024.1
    with (
        pytest.raises(InputError, match="the cluster at .* failed"),
        pools.connected(cluster.scheduler_address) as client,
    ):
        future = client.submit(abs, -1)
        cluster.close()
        future.result()


def test_a_cluster_with_no_workers_is_given_up_at_the_time_limit(cluster, capsys):
    result = simulate("ieee14", scheduler=cluster.scheduler_address, time_limit=0.2)
    assert result.scenarios == 0
    assert "no workers yet" in capsys.readouterr().err


def test_a_scheduler_that_cannot_be_used_is_refused(monkeypatch):
    monkeypatch.setattr(pools, "CONNECT_SECONDS", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        with pytest.raises(InputError, match="cannot reach a Dask scheduler"):
            simulate("ieee14", scheduler=address)
        with pytest.raises(InputError, match="not both"):
            simulate("ieee14", scheduler=address, workers=2)
        monkeypatch.setitem(sys.modules, "distributed", None)
        with pytest.raises(InputError, match=r'pip install "\.\[cluster\]"'):
            simulate("ieee14", scheduler=address)
