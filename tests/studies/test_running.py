import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import distributed
import psutil
import pytest

import statreg
from support import read_table, write_textures

pytestmark = pytest.mark.slow

PLUGIN = """
import os, time
from pathlib import Path

class Gate(statreg.Score):
    '''The mean square difference. It notes each call, and waits while the file "shut" says so.'''
    name = "gate"
    def __call__(self, exemplar, synthesis):
        with open("calls", "a") as file:
            print(os.getpid(), file=file)
        if len(Path("calls").read_text().split()) > 3 and Path("shut").exists():
            Path(f"waiting-{os.getpid()}").touch()
            while Path("shut").exists():
                time.sleep(0.05)
        return (exemplar - synthesis).double().square().mean().item()

class Fragile(statreg.Family):
    name = "trial.fragile"
    def count(self, shape):
        return shape[0]
    def compute(self, image):
        if Path("break").exists():
            raise RuntimeError("it broke")
        if Path("interrupt").exists():
            raise KeyboardInterrupt
        return image.diff().square().mean((2, 3))

@statreg.hookimpl
def statreg_families():
    return [Fragile]

@statreg.hookimpl
def statreg_scores():
    return [Gate]
"""
STUDY = """
images: images
recipe: {terms: [{family: gram.marginal}, {family: gram.sub_Xori, params: {levels: 2}}]}
conditions: [full, {name: fragile, recipe: {terms: [{family: trial.fragile}]}}]
seeds: 2
steps: 4
scores: gate
"""
COMMAND = [sys.executable, "-m", "statreg", "study", "study.yaml", "-o"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch, install_plugin):
    monkeypatch.chdir(tmp_path)
    install_plugin("trial", PLUGIN)
    write_textures("images", 3, colours=1, side=32)
    Path("study.yaml").write_text(STUDY)


@pytest.fixture
def unbroken(run):
    run("study study.yaml -o unbroken --workers 0")
    Path("calls").unlink()
    return tables("unbroken")


def tables(folder):
    return [Path(folder, name).read_text() for name in ("results.csv", "summary.csv")]


def calls():
    return len(Path("calls").read_text().split())


def waiting(count, process):
    """The ids of that many processes, once they stand at the gate."""
    for _ in range(3000):
        if len(files := list(Path().glob("waiting-*"))) >= count:
            return [int(file.name.partition("-")[2]) for file in files]
        assert process.poll() is None
        time.sleep(0.1)
    raise TimeoutError


def test_each_row_holds_the_score_of_a_plain_synthesis(run):
    run("study study.yaml -o out --workers 0")
    rows = [row for row in read_table("out/results.csv") if row["metric"] == "gate"]
    assert len(rows) == 3 * 2 * 2
    row = next(
        r for r in rows if (r["image"], r["condition"], r["seed"]) == ("01.png", "fragile", "1")
    )
    x, saved = statreg.load_image("images/01.png"), statreg.load_image(f"out/{row['file']}")
    plain = statreg.synthesize(x, {"terms": [{"family": "trial.fragile"}]}, seed=1, steps=4)
    assert (plain.image - saved).abs().max() < 0.51 / 255
    assert float(row["value"]) == pytest.approx(statreg.score("gate", x, saved))
    means = [
        sum(float(r["value"]) for r in rows if r["condition"] == c) / 6 for c in ("full", "fragile")
    ]
    summary = read_table("out/summary.csv")[1]
    assert float(summary["baseline_difference"]) == pytest.approx(means[1] - means[0], rel=1e-4)


def test_only_what_is_new_is_done(run):
    assert "This run did 12." in run("study study.yaml -o out --workers 0").out
    Path("study.yaml").write_text(STUDY.replace("name: fragile", "name: other"))
    assert "This run did 0." in run("study study.yaml -o out --workers 0").out
    Path("study.yaml").write_text(STUDY.replace("seeds: 2", "seeds: 3"))
    assert "This run did 6." in run("study study.yaml -o out --workers 0").out
    assert calls() == 18 + 1  # One was the trial before the first job.


def test_its_own_syntheses_are_no_exemplars_and_copies_count_once(run, unbroken):
    shutil.rmtree("unbroken")
    shutil.copy("images/00.png", "images/copy.png")
    Path("study.yaml").write_text(STUDY.replace("images: images", "images: '**/*.png'"))
    for ran in (12, 0):
        assert (
            f"16 done, 0 failed, 0 waiting. This run did {ran}."
            in run("study study.yaml -o out --workers 0").out
        )
        assert tables("out")[1] == unbroken[1]


def test_a_new_score_needs_no_new_synthesis(run):
    run("study study.yaml -o out --workers 0")
    Path("break").touch()
    Path("study.yaml").write_text(STUDY.replace("scores: gate", "scores: [gate, copied]"))
    assert "12 done, 0 failed" in run("study study.yaml -o out --workers 0").out
    assert calls() == 12 + 1


def test_damaged_records_and_lost_images_are_made_again(run, unbroken):
    records = sorted(Path("unbroken/jobs").iterdir())
    os.truncate(records[0], 20)
    next(Path("unbroken/syntheses").glob(f"*/*{records[1].stem[:8]}.png")).unlink()
    assert "This run did 2." in run("study study.yaml -o unbroken --workers 0").out
    assert tables("unbroken") == unbroken


def test_a_failed_job_is_recorded_stops_no_other_and_is_tried_again(run, unbroken):
    Path("break").touch()
    Path("images/03.png").write_text("not an image")
    assert "6 done, 10 failed" in run("study study.yaml -o out --workers 0").out
    failures = {(r["image"], r["condition"]): r["failure"] for r in read_table("out/results.csv")}
    assert "RuntimeError: it broke" in failures["00.png", "fragile"]
    assert failures["03.png", "full"]
    assert not failures["02.png", "full"]
    Path("break").unlink()
    Path("images/03.png").unlink()
    assert "This run did 6." in run("study study.yaml -o out --workers 0").out
    assert tables("out") == unbroken


def test_ctrl_c_writes_the_table_so_far(run):
    Path("interrupt").touch()
    assert "6 done, 0 failed, 6 waiting" in run("study study.yaml -o out --workers 0", 130).out
    assert {row["status"] for row in read_table("out/results.csv")} == {"done", "waiting"}


@pytest.mark.parametrize(("how", "count"), [("SIGKILL", "0"), ("SIGTERM", "2")])
def test_a_study_that_is_killed_resumes_to_the_same_table(run, unbroken, how, count):
    """SIGTERM goes to the command alone, which must take its workers along."""
    Path("shut").touch()
    with subprocess.Popen([*COMMAND, "out", "--workers", count], start_new_session=True) as study:
        try:
            workers = waiting(int(count) or 1, study)
            if how == "SIGTERM":
                study.terminate()
                assert study.wait(120) == 130
                assert not any(map(psutil.pid_exists, workers))
                assert "waiting" in Path("out/results.csv").read_text()
        finally:
            with suppress(ProcessLookupError):
                os.killpg(study.pid, signal.SIGKILL)
    Path("shut").unlink()
    finished = len(list(Path("out/jobs").glob("*.json")))
    assert 0 < finished < 12
    assert f"This run did {12 - finished}." in run("study study.yaml -o out --workers 0").out
    assert tables("out") == unbroken


@pytest.mark.exhaustive
def test_a_dask_cluster_that_loses_a_worker_gives_the_local_table(unbroken):
    Path("shut").touch()
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=0, **local) as cluster:
        address = cluster.scheduler_address
        worker = [sys.executable, "-m", "dask", "worker", address, "--host", "127.0.0.1"]
        worker += ["--nthreads", "1", "--no-nanny", "--no-dashboard"]
        processes = [subprocess.Popen(worker) for _ in range(2)]
        processes.append(study := subprocess.Popen([*COMMAND, "out", "--scheduler", address]))
        try:
            assert sorted(waiting(2, study)) == sorted(p.pid for p in processes[:2])
            processes[0].kill()
            Path("shut").unlink()
            assert study.wait(300) == 0
        finally:
            for process in processes:
                process.kill()
                process.wait()
    assert calls() > 12 + 1
    assert tables("out") == unbroken
