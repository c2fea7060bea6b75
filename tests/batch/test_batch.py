import json
import os
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest
import soundfile

from helpers import NOISE
from sonoform import Ambisonics, InputError, Renderer, Scene, Vbap
from sonoform.batch.jobs import read_jobs


def scene(seed=0, duration=0.2, audio=NOISE):
    return {
        "seed": seed,
        "duration": duration,
        "sources": [{"audio": audio, "position": [1, 1, 0]}],
    }


def statuses(run, jobs, *options):
    status, stdout, stderr = run("batch", jobs, "--json", *options)
    return (
        status,
        {Path(result["output"]).name: result["status"] for result in json.loads(stdout)},
        stderr,
    )


def test_a_product_survives_a_bad_job_and_a_second_run_redoes_only_what_changed(
    run, saved, wav, tmp_path
):
    audio = Path(wav(np.full(999, 0.1)))
    saved("a.json", scene(audio=audio.name))
    saved("b.json", scene())
    saved("turn.csv", "time,yaw,pitch,roll\n0,90,0,0\n1,90,0,0\n")
    product = {
        "scenes": ["a.json", "b.json"],
        "outputs": [{"to": "vbap", "layout": "quad"}],
        "listeners": [None, "turn.csv"],
    }
    jobs = saved("jobs.json", product | {"jobs": [{"scene": "none.json", "output": "bad.wav"}]})
    status, found, stderr = statuses(run, jobs, "--workers", "2")
    names = [f"{s}-vbap-quad-{listener}.wav" for s in "ab" for listener in ("own", "turn")]
    assert (status, found) == (2, {"bad.wav": "failed"} | dict.fromkeys(names, "rendered"))
    assert "none.json: file not found" in stderr
    own, turned = (
        soundfile.read(tmp_path / "out" / name, dtype="float32")[0] for name in names[2:]
    )
    assert np.array_equal(own, Renderer(Scene.load(tmp_path / "b.json"), Vbap("quad")).render())
    assert turned[:, 1] == pytest.approx(own[:, 0], abs=1e-6)

    soundfile.write(audio, np.full(999, 0.2), 48000)
    (tmp_path / "out" / names[3]).unlink()
    os.utime(tmp_path / "b.json")
    found = statuses(run, jobs, "--workers", "1")[1]
    assert [found[name] for name in names] == ["rendered", "rendered", "skipped", "rendered"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (
            [{"scene": "a.json", "ouput": "a.wav"}],
            r'jobs\[0\].ouput: unknown key; did you mean "output"',
        ),
        ({"scenes": ["a.json", "b.json"], "output": "same.wav"}, "output of two jobs"),
        ({"scenes": ["a.json"], "output": "{scen}.wav"}, "only {scene}"),
        ({"scenes": ["none/*.json"]}, "nothing matches"),
        ({"version": 2}, "newer"),
        ({}, "no jobs"),
    ],
)
def test_a_bad_job_file_is_refused(saved, content, message):
    with pytest.raises(InputError, match=message):
        read_jobs(saved("jobs.json", content))


def test_a_cluster_finishes_every_job_though_a_worker_is_killed(run, saved, tmp_path):
    distributed = pytest.importorskip("distributed")
    scenes = [saved(f"s{seed}.json", scene(seed, 120)) for seed in range(5)]
    jobs = saved(
        "jobs.json",
        {"scenes": ["s*.json"], "outputs": [{"name": "w", "to": "ambisonics", "order": 0}]},
    )
    options = {
        "n_workers": 0,
        "host": "127.0.0.1",
        "scheduler_port": 0,
        "dashboard_address": "127.0.0.1:0",
    }
    with distributed.LocalCluster(**options) as cluster:
        words = [
            cluster.scheduler_address,
            "--no-nanny",
            "--no-dashboard",
            "--nthreads",
            "1",
            "--host",
            "127.0.0.1",
        ]
        command = [
            sys.executable,
            "-m",
            "distributed.cli.dask_worker",
            *words,
            "--local-directory",
            tmp_path / "dask",
        ]
        workers = [subprocess.Popen(command, stderr=subprocess.DEVNULL) for _ in range(2)]
        killed, over = [], threading.Event()

        def kill_one_that_is_writing():
            import psutil

            while not killed and not over.is_set():
                for worker in workers:
                    if not killed and any(
                        f.path.endswith(".part") and ".wav." in f.path
                        for f in psutil.Process(worker.pid).open_files()
                    ):
                        worker.kill()
                        killed.append(worker)
                time.sleep(0.005)

        try:
            with distributed.Client(cluster) as client:
                client.wait_for_workers(2, timeout=90)
            threading.Thread(target=kill_one_that_is_writing, daemon=True).start()
            status, found, _ = statuses(run, jobs, "--scheduler", cluster.scheduler_address)
        finally:
            over.set()
            for worker in workers:
                worker.kill()
                worker.wait()
    assert (len(killed), status, len(found)) == (1, 0, 5)
    assert not list((tmp_path / "out").glob(".s*.part"))
    for file in scenes:
        audio = soundfile.read(
            tmp_path / "out" / f"{file.stem}-w.wav", dtype="float32", always_2d=True
        )[0]
        assert np.array_equal(audio, Renderer(Scene.load(file), Ambisonics(0)).render())
