import json
import os
import signal
import subprocess
import sys
import time

import pandas as pd
import pytest
from distributed import LocalCluster

import optball as ob
from helpers import search_or_die
from optball import atlas
from optball.atlas import store, workers

CELLS = atlas.grid(["logit", "cloglog"], [2, 3], beta0=[0, -1], beta1=[3])


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    path = tmp_path_factory.mktemp("atlas") / "atlas.jsonl"
    atlas.build(path, CELLS, workers=1)
    return path


def test_pandas_reads_designs_that_check_out(finished):
    table = pd.read_json(finished, lines=True)
    assert len(table) == 8 and set(table.version) == {1}
    for row in atlas.read(finished).itertuples():
        problem = ob.Problem.canonical(row.model, row.k, row.beta0, row.beta1)
        assert ob.efficiency(problem, row.points) == pytest.approx(row.efficiency)
    row = table.query("model == 'logit' and k == 2 and beta0 == 0").iloc[0]
    assert row.family == "three-level" and row.two_orbit_efficiency == pytest.approx(
        0.915524, abs=1e-6
    )


def test_local_cores_give_the_same_file(finished, tmp_path):
    atlas.build(tmp_path / "a.jsonl", CELLS, workers=2)
    assert (tmp_path / "a.jsonl").read_bytes() == finished.read_bytes()


def test_a_dask_cluster_gives_the_same_file(finished, tmp_path, cli):
    options = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    with LocalCluster(n_workers=2, threads_per_worker=1, processes=True, **options) as cluster:
        grid = ["--model", "logit,cloglog", "-k", "2:3", "--beta0", "-1,0", "--beta1", "3"]
        status, *_ = cli(
            "atlas", "-o", tmp_path / "a.jsonl", *grid, "--scheduler", cluster.scheduler_address
        )
        assert len(cluster.workers) == 2 and cluster.scheduler.n_tasks >= 8
    assert status == 0 and (tmp_path / "a.jsonl").read_bytes() == finished.read_bytes()


def test_a_killed_run_resumes_without_loss_or_repetition(tmp_path):
    path = tmp_path / "a.jsonl"
    grid = ["--model", "logit", "-k", "3", "--offset", "0:0.6:60", "--beta1", "3", "--workers", "2"]
    command = [sys.executable, "-m", "optball", "atlas", "-o", path, *grid, "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as run:
        while run.poll() is None and not (path.exists() and path.read_bytes().count(b"\n") >= 5):
            time.sleep(0.01)
        run.send_signal(signal.SIGKILL)
        run.communicate(timeout=60)  # the pipe closes only when the workers have gone too
    before = store.load(path)
    assert 5 <= len(before) < 60

    report = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    after = store.load(path)
    assert report["searched"] == 60 - len(before)
    assert len(after) == path.read_bytes().count(b"\n") == 60
    assert all(after[cell] == record for cell, record in before.items())


@pytest.mark.parametrize("cut", [3, 200])
def test_a_line_cut_short_is_searched_again(cut, finished, tmp_path):
    lines = finished.read_bytes().splitlines(keepends=True)
    (tmp_path / "a.jsonl").write_bytes(b"".join(lines[:-1]) + lines[-1][:cut])
    assert atlas.build(tmp_path / "a.jsonl", CELLS).searched == 1
    assert (tmp_path / "a.jsonl").read_bytes() == finished.read_bytes()


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.replace("\n", "\r").encode(),
        lambda text: text.replace("\n", "\r\n\r\n").encode("utf-8-sig"),
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.encode("utf-16-be"),
        lambda text: text.rstrip().encode() + b"\x1a",
        lambda text: text.replace("\n", "\n\ufeff").encode(),  # files joined end to end
        lambda text: text.replace('"k": 2,', '"k": 2.0,').encode(),
    ],
)
def test_an_atlas_saved_by_another_program_is_kept_whole(save, finished, tmp_path):
    (tmp_path / "a.jsonl").write_bytes(save(finished.read_text()))
    assert atlas.build(tmp_path / "a.jsonl", CELLS).searched == 0
    assert (tmp_path / "a.jsonl").read_bytes() == finished.read_bytes()


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("beta0", None),
        ("beta1", float("nan")),
        ("beta1", "n/a"),
        ("model", None),
        ("k", 2.5),
        ("starts", "many"),
        ("efficiency", None),
        ("three_level_efficiency", ""),
    ],
)
def test_a_damaged_field_is_named_with_its_line(name, value, finished, tmp_path):
    *lines, last = finished.read_text().splitlines()
    text = "\n".join([*lines, json.dumps({**json.loads(last), name: value})])
    (tmp_path / "a.jsonl").write_text(text)
    with pytest.raises(ob.InputError, match=f"line 8: {name} must"):
        atlas.build(tmp_path / "a.jsonl", CELLS)
    assert (tmp_path / "a.jsonl").read_text() == text


def test_records_run_together_are_not_taken_for_a_line_cut_short(finished, tmp_path):
    (tmp_path / "a.jsonl").write_text(finished.read_text().replace("\n", " "))
    with pytest.raises(ob.InputError, match="line 1: not a record"):
        atlas.read(tmp_path / "a.jsonl")


def test_a_failing_cell_does_not_stop_the_rest(tmp_path, cli):
    grid = ["--model", "cloglog", "-k", 2, "--beta0", "99,0", "--beta1", 1, "--workers", 1]
    status, out, _ = cli("atlas", "-o", tmp_path / "a.jsonl", *grid)
    assert status == 1 and "cannot resolve" in out
    assert atlas.read(tmp_path / "a.jsonl").status.tolist() == ["best_found", "error"]
    assert "1 searched, 1 kept" in cli("atlas", "-o", tmp_path / "a.jsonl", *grid)[1]


def test_a_cell_that_kills_its_process_fails_alone():
    records = list(workers.locally(CELLS[:4], 2, search_or_die))
    assert sorted((one["k"], one["beta0"]) for one in records if one["error"]) == [(2, 0)]
    assert len(records) == 4


@pytest.mark.parametrize(
    "text", ["x1,x2\n0,1\n", "notes", '{"format": "optball-atlas", "version": 2}\n']
)
def test_another_file_is_never_overwritten(text, tmp_path):
    (tmp_path / "a.jsonl").write_text(text)
    with pytest.raises(ob.InputError, match=r"not a record|version 2"):
        atlas.build(tmp_path / "a.jsonl", CELLS)
    assert os.listdir(tmp_path) == ["a.jsonl"] and (tmp_path / "a.jsonl").read_text() == text


def test_two_runs_cannot_share_a_file(tmp_path):
    with store.exclusive(tmp_path / "a.jsonl"), pytest.raises(ob.InputError, match="another run"):
        atlas.build(tmp_path / "a.jsonl", CELLS)
