import os
import shutil
import socket
import time
from pathlib import Path

import pandas as pd
import pytest

from sysid.common.files import replacing, write_text
from sysid.common.problems import InputError
from sysid.fleet.outputs import JOURNAL, plan_outputs, write_each
from sysid.fleet.running import Workers, run_each


def logs_named(folder, *names):
    for name in names:
        write_text(folder / name, name)
    return [folder / name for name in names]


def copy(log, output):
    write_text(output, log.read_text())
    return {"size": log.stat().st_size}


def files_in(folder):
    return sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file())


@pytest.mark.parametrize("jobs", [1, 2])
def test_failures_do_not_stop_the_rest(jobs):
    def job(number):
        if number == 1:
            raise InputError("one is bad")
        return 12 // (number - 2)

    seen = []
    outcomes = run_each(job, range(5), Workers(jobs), seen.append)
    assert [outcome.result for outcome in outcomes] == [-6, None, None, 12, 6]
    assert outcomes[1].error == "one is bad" and "ZeroDivisionError" in outcomes[2].error
    assert len(seen) == 5


def test_only_the_item_that_kills_its_process_is_lost():
    outcomes = run_each(lambda number: os._exit(1) if number == 3 else number, range(8), Workers(2))
    assert [outcome.result for outcome in outcomes] == [0, 1, 2, None, 4, 5, 6, 7]
    assert "died" in outcomes[3].error


def test_outputs_are_neither_each_other_nor_a_log(tmp_path):
    logs = logs_named(tmp_path, "a/1.BIN", "b/1.BIN", "b/1.tlog", "b/X.BIN.gz", "b/x.ulg", "b/t.csv")
    names = [
        path.relative_to(tmp_path).as_posix() for path in plan_outputs([*logs, logs[0]], tmp_path, ".csv").values()
    ]
    assert names == ["a/1.csv", "b/1.BIN.csv", "b/1.tlog.csv", "b/X.BIN.gz.csv", "b/x.ulg.csv", "b/t-2.csv"]


def test_an_interrupted_run_resumes_and_redoes_what_changed(tmp_path):
    out = tmp_path / "out"
    outputs = plan_outputs(logs_named(tmp_path, "a.BIN", "b.BIN", "c.BIN", "d.BIN"), out, ".txt")

    def interrupted(log, output):
        with replacing(output) as partial:
            partial.write_text("half")
            if log.name == "c.BIN":
                raise KeyboardInterrupt
        return copy(log, output)

    def resumed(settings="same"):
        outcomes = write_each(copy, outputs, out, settings)
        assert [outcome.result["size"] for outcome in outcomes] == [log.stat().st_size for log in outputs]
        return [outcome.resumed for outcome in outcomes]

    with pytest.raises(KeyboardInterrupt):
        write_each(interrupted, outputs, out, "same")
    assert files_in(out) == [JOURNAL, "a.txt", "b.txt"]
    with (out / JOURNAL).open("a") as journal:
        journal.write('\n["c.txt", [')
    assert resumed() == [True, True, False, False]
    (tmp_path / "a.BIN").write_text("a longer log")
    (out / "d.txt").unlink()
    assert resumed() == [False, True, True, False]
    write_text(tmp_path / "aircraft.toml", "")
    assert resumed() == [False] * 4
    assert resumed("other") == [False] * 4


def test_ingest_takes_a_folder_with_a_bad_log(run, samples, tmp_path):
    table = Path(__file__).parents[1] / "data" / "flight-v1.csv"
    for day in ("monday", "tuesday"):
        write_text(tmp_path / "logs" / day / "1.csv", table.read_text())
    write_text(tmp_path / "logs" / "monday" / "2.BIN", "")
    shutil.copy(samples / "aircraft.toml", tmp_path / "logs")
    first = run("ingest", "logs", "-o", "logs/out", "--format", "csv", status=1)
    assert "3 logs: 2 done, 1 failed." in first.stdout and "2.BIN: the file is empty" in first.stderr
    assert len(pd.read_csv("logs/out/tuesday/1.csv")) == 4
    again = run("ingest", "logs", "-o", "logs/out", "--format", "csv", status=1)
    assert "3 logs: 2 kept from an earlier run, 1 failed." in again.stdout
    run("ingest", "logs", "-o", "one.h5", status=2)


@pytest.fixture
def cluster():
    distributed = pytest.importorskip("distributed")
    loopback = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs=loopback,
        worker_dashboard_address=None,
    ) as cluster:
        yield cluster


def test_a_cluster_finishes_though_a_worker_is_killed_halfway(cluster, tmp_path):
    out, killed = tmp_path / "out", tmp_path / "killed"

    def job(log, output):
        with replacing(output) as partial:
            partial.write_text(log.read_text())
            time.sleep(0.05)
            if log.name == "5.BIN" and not killed.exists():
                killed.touch()
                os._exit(1)
        return {"process": os.getpid()}

    outputs = plan_outputs(logs_named(tmp_path, *(f"{k}.BIN" for k in range(10))), out, ".txt")
    outcomes = write_each(job, outputs, out, None, Workers(scheduler=cluster.scheduler_address))
    assert killed.exists()
    assert all(outcome.error is None and outcome.result["process"] != os.getpid() for outcome in outcomes)
    assert files_in(out) == [JOURNAL, *(f"{k}.txt" for k in range(10))]
    assert all(output.read_text() == log.name for log, output in outputs.items())


def test_an_address_without_a_scheduler_is_refused(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("sysid.fleet.running._CONNECTING_SECONDS", 0.3)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="no Dask scheduler"):
            run_each(abs, [1], Workers(scheduler=f"tcp://127.0.0.1:{closed.getsockname()[1]}"))


def test_relative_paths_follow_the_caller_into_another_folder(tmp_path, monkeypatch):
    for folder in (tmp_path / "first", tmp_path / "second"):
        folder.mkdir()
        monkeypatch.chdir(folder)
        found = run_each(Path.resolve, [Path("a"), Path("b")], Workers(2))
        assert [outcome.result for outcome in found] == [folder.resolve() / "a", folder.resolve() / "b"]


def test_an_export_is_done_again_when_any_of_its_files_changes(tmp_path):
    lead, other = (tmp_path / f"a_{topic}_0.csv" for topic in ("sensor_combined", "vehicle_attitude"))
    for file in (lead, other):
        file.write_text("timestamp,x\n1,2\n")
    outputs = plan_outputs([lead], tmp_path / "out", ".txt")

    def resumed():
        return write_each(copy, outputs, tmp_path / "out", "same")[0].resumed

    assert [resumed(), resumed()] == [False, True]
    for file in (other, tmp_path / "a.params"):
        file.write_text("timestamp,x\n1,2\n3,4\n")
        assert [resumed(), resumed()] == [False, True]
