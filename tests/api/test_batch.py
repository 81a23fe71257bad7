"""Batches give the same results however they run. The table is synthetic."""

import json
import multiprocessing
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import pytest
from helpers import PITZER, synthetic

import fitting
from fitting.inference import pipeline
from fitting.store import files

MODELS = "pitzer,chen,tcpc"
SAMPLED = "pitzer,bromley,hueckel"
TRUTH = {
    "NaCl": ("pitzer", PITZER),
    "KCl": ("chen", {"tau_m_ca": 8.1, "tau_ca_m": -4.1}),
    "CaCl2": ("tcpc", {"b": 2.4, "S": 60, "n": 0.7}),
}


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    path = tmp_path_factory.mktemp("batch") / "salts.csv"
    parts = [
        synthetic(noise=1e-4, salt=x, model=model, parameters=it) | {"salt": x}
        for x, (model, it) in TRUTH.items()
    ]
    pd.concat(map(pd.DataFrame, parts)).to_csv(path, index=False)
    return path


def contents(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.glob("*/v*/*")}


@pytest.fixture(scope="module")
def serial(table):
    done = fitting.batch(table, SAMPLED, results=table.parent / "serial", workers=1, mcmc=True)
    assert done.failed == []
    return contents(table.parent / "serial")


def test_the_summary_has_every_salt_and_model_with_errors_and_the_best(table, ionfit):
    status, out, _ = ionfit("batch", table, "--models", MODELS, "--workers", "1")
    summary = pd.read_csv("results/salts.batch.csv").set_index(["group", "model"])
    assert (status, len(summary)) == (0, 9)
    assert dict(summary.query("best").index) == {salt: model for salt, (model, _) in TRUTH.items()}
    alone = fitting.fit(table, salt="KCl", model="chen").parameters["tau_m_ca"]
    assert summary.loc[("KCl", "chen"), ["tau_m_ca", "tau_m_ca_stderr"]].tolist() == pytest.approx(
        [alone.value, alone.stderr], rel=1e-14
    )
    assert "9 done" in out and alone.printed in Path("results/salts.batch.html").read_text()


def test_a_failed_fit_is_recorded_and_the_rest_go_on(table, ionfit):
    Path("more.csv").write_text(table.read_text() + "1.0,298.15,0.9,LiCl\n1.0,298.15,0.9,<b>=x\n")
    status, out, _ = ionfit("batch", "more.csv", "nacl", "missing.toml", "--workers", "1", "--json")
    errors = {row["group"]: row["error"] for row in json.loads(out)}
    assert status == 1
    assert [group for group, error in errors.items() if not error] == [
        "more: NaCl",
        "more: KCl",
        "more: CaCl2",
        "nacl",
    ]
    assert "fewer points" in errors["more: LiCl"] and "cannot read the spec" in errors["missing"]
    assert "<b>" not in Path("results/batch.batch.html").read_text()


def test_a_batch_with_nothing_to_fit_is_bad_input(ionfit):
    assert ionfit("batch", "missing.csv")[0] == ionfit("batch", "nacl", "nacl")[0] == 2


def test_a_killed_batch_resumes_and_ends_as_a_serial_one_does(table, serial, tmp_path):
    command = [
        sys.executable,
        "-m",
        "fitting",
        "batch",
        table,
        "--models",
        SAMPLED,
        "--mcmc",
        "--workers",
        "2",
        "--results",
        tmp_path,
    ]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as first:
        while not list(tmp_path.glob("*/v001")) and first.poll() is None:
            time.sleep(0.002)
        first.kill()
        first.communicate(timeout=60)  # the pipe closes only when the workers have gone too
    finished = len(list(tmp_path.glob("*/v001")))
    assert 0 < finished < 9
    out = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert f"{9 - finished} done, {finished} already stored" in out
    assert contents(tmp_path) == serial


def test_a_dask_cluster_gives_the_same_files(table, serial, tmp_path, ionfit):
    from distributed import Client, LocalCluster

    with LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        status, *_ = ionfit(
            "batch", table, "--models", SAMPLED, "--mcmc", "--scheduler", cluster.scheduler_address
        )
        assert (status, contents(tmp_path / "results")) == (0, serial)
        with Client(cluster) as client:
            client.get_task_stream()
            (entry,) = fitting.batch("nacl", client=client).entries
            assert len(client.get_task_stream()) == 1
    assert entry.result.to_dict() == fitting.fit("nacl").to_dict()


def test_a_malformed_scheduler_address_is_bad_input(ionfit):
    status, _, err = ionfit("batch", "nacl", "--scheduler", "nonsense://x")
    assert status == 2 and "cannot reach a Dask scheduler" in err


def test_models_that_share_a_table_end_as_they_do_alone_with_its_warnings(table):
    swapped = pd.read_csv(table).rename(columns={"osmotic_coefficient": "gamma_pm"})
    done = fitting.batch(swapped, MODELS, workers=1, max_molality=5)
    for entry in done.entries:
        own = swapped[swapped["salt"] == entry.group]
        alone = fitting.fit(own, salt=entry.group, model=entry.model, max_molality=5).to_dict()
        for key in ("parameters", "warnings", "verdict"):
            assert entry.result.to_dict()[key] == alone[key]
    assert all("looks like" in " ".join(x.result.warnings) for x in done.entries[:3])


def test_workers_store_what_they_fit_and_say_where(table, tmp_path):
    done = fitting.batch(table, MODELS, results=tmp_path, workers=2)
    assert {x.result.path for x in done.entries} == {*tmp_path.glob("*/v001")}
    assert all(x.result.is_new and not fitting.verify(x.result.path) for x in done.entries)


def test_a_folder_that_a_worker_cannot_write_to_ends_the_batch(table, tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(fitting.InputError, match="cannot write"):
        fitting.batch(table, MODELS, results=tmp_path / "file", workers=2)


@pytest.mark.skipif(sys.platform != "linux", reason="only a forked worker inherits the fault")
def test_when_a_worker_dies_every_fit_has_a_result_or_says_to_resume(table, monkeypatch):
    def dying(job, optimise=pipeline.optimise):
        return os._exit(9) if job.spec.name == "salts-KCl-chen" else optimise(job)

    monkeypatch.setattr(pipeline, "optimise", dying)
    done = fitting.batch(table, MODELS, workers=2)
    assert all(x.result or "resume" in x.error for x in done.entries)
    assert ("KCl", "chen") in [(x.group, x.model) for x in done.failed]


@pytest.mark.skipif(sys.platform != "linux", reason="only a forked worker inherits the fault")
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_worker_that_is_signalled_as_it_writes_finishes_that_version(
    table, tmp_path, monkeypatch, number
):
    def signalled(*given, write_points=files.write_points):
        os.kill(os.getpid(), number)
        time.sleep(0.2)
        write_points(*given)

    monkeypatch.setattr(files, "write_points", signalled)
    done = fitting.batch(table, MODELS, results=tmp_path, workers=2)
    for worker in multiprocessing.active_children():
        worker.join(60)
    stored = [*tmp_path.glob("*/*")]
    assert done.failed and {x.name for x in stored} == {"v001"}
    assert not any(map(fitting.verify, stored))
    monkeypatch.undo()
    again = fitting.batch(table, MODELS, results=tmp_path, workers=1)
    assert not again.failed and sum(x.resumed for x in again.entries) == len(stored)


def test_an_interrupted_batch_stores_no_more_than_its_workers_had_in_hand(table, tmp_path):
    def interrupt(*_):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        fitting.batch(table, SAMPLED, results=tmp_path, workers=2, mcmc=True, progress=interrupt)
    stored = len([*tmp_path.glob("*/v001")])
    for worker in multiprocessing.active_children():
        worker.join(60)
    assert len([*tmp_path.glob("*/v001")]) <= stored + 2
