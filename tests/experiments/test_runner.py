import io
import os
import signal
import socket
import subprocess
import sys

import numba
import numpy as np
import pytest
from ray_cluster import local_ray
from sample_jobs import describe_worker, die, draw, fail, hang_if_exists

from wpcn_experiments.jobs import digests, job, progress, runner, store
from wpcn_experiments.jobs.runner import Job, run_jobs
from wpcn_gym.runtime.errors import InputError

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="uses POSIX signals")


def draws(*seeds, **arguments):
    return [Job(f"seed {seed}", draw, {"seed": seed} | arguments) for seed in seeds]


def drawn(*seeds):
    return [
        {"numbers": np.random.default_rng(seed).random(3).tolist(), "delay_s": None}
        for seed in seeds
    ]


def values(results):
    return [result.value for result in results]


@pytest.mark.parametrize("workers", [1, 2])
def test_results_come_in_order_past_a_failure_and_stdout_stays_clean(workers, capfd):
    results = run_jobs([*draws(0), Job("bad", fail, {}), *draws(1, 2)], workers=workers)
    assert values(results) == [*drawn(0), None, *drawn(1, 2)]
    assert [result.error for result in results] == [None, "RuntimeError: two lines", None, None]
    assert capfd.readouterr().out == ""


def test_a_dead_worker_is_replaced_and_the_rest_live_long_on_one_thread():
    jobs = [Job(str(n), describe_worker, {"index": n}) for n in range(6)]
    dead, *rest = run_jobs([Job("dies", die, {}), *jobs], workers=2)
    assert (dead.value, dead.error) == (None, "the worker died (signal 9)")
    assert {value["threads"] for value in values(rest)} == {"1"}
    assert len({value["pid"] for value in values(rest)}) <= 2


def test_only_missing_damaged_failed_or_outdated_jobs_run_again(tmp_path, monkeypatch):
    def reused(*seeds):
        jobs = [*draws(*seeds, log=str(tmp_path / "log")), Job("bad", fail, {})]
        results = run_jobs(jobs, store=tmp_path / "store", workers=1)
        assert values(results) == [*drawn(*seeds), None]
        return [result.reused for result in results]

    assert reused(0, 0) == [False, False, False]
    (first,) = (tmp_path / "store").iterdir()
    assert reused(1, 0) == [False, True, False]
    first.write_text("{")
    with pytest.warns(UserWarning, match="damaged"):
        assert reused(0, 1) == [False, True, False]
    monkeypatch.setattr(store, "code_digest", lambda: "edited")
    with pytest.warns(UserWarning, match="1 of the jobs saved .* came from other code"):
        assert reused(1) == [False, False]
    assert (tmp_path / "log").read_text().split() == ["0", "1", "0", "1"]


def test_an_edit_to_the_physics_changes_the_digest_and_line_ends_do_not(tmp_path, monkeypatch):
    for name in ("physics/slot.py", "rendering/viewer.py", "__init__.py"):
        (tmp_path / "a_package" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "a_package" / name).write_bytes(b"x = 1\n")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(digests, "_PACKAGES", ["a_package"])

    def after(name, text):
        (tmp_path / "a_package" / name).write_bytes(text)
        return digests.code_digest.__wrapped__()

    first = after("physics/slot.py", b"x = 1\n")
    assert after("physics/slot.py", b"x = 1\r\n") == after("rendering/viewer.py", b"") == first
    assert after("physics/slot.py", b"x = 2\n") != first


def test_a_worker_with_other_code_refuses_the_job():
    (sent,) = draws(0)
    assert job.execute(sent.request(*job.worker_context())).value == drawn(0)[0]
    assert "not the code" in job.execute(sent.request("other", *job.worker_context()[1:])).error


RUN_UNTIL_STOPPED = """
import signal
from sample_jobs import draw, hang_if_exists
from wpcn_experiments.jobs.runner import Job, run_jobs

signal.signal(signal.SIGINT, signal.default_int_handler)
hang = [Job("hang", hang_if_exists, {"path": path}) for path in ("block", "./block")]
run_jobs([Job("0", draw, {"seed": 0}), *hang], store="store", workers=2)
"""


@pytest.mark.long
@pytest.mark.parametrize("stop", ["SIGINT", "SIGKILL"])
def test_a_stopped_run_leaves_no_worker_and_resumes(tmp_path, stop):
    (tmp_path / "block").touch()
    with subprocess.Popen(
        [sys.executable, "-c", RUN_UNTIL_STOPPED],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
        stderr=subprocess.PIPE,
        text=True,
    ) as parent:
        hanging = (line for line in parent.stderr if "hanging" in line)
        assert next(hanging) and next(hanging)
        parent.send_signal(getattr(signal, stop))
        parent.communicate(timeout=60)  # Returns once no worker holds stderr open either.
    jobs = [*draws(0), Job("hang", hang_if_exists, {"path": str(tmp_path / "gone")})]
    results = run_jobs(jobs, store=tmp_path / "store", workers=1)
    assert [(result.value, result.reused) for result in results] == [(*drawn(0), True), ({}, False)]


def test_a_function_that_workers_cannot_import_is_refused():
    with pytest.raises(TypeError, match="top-level function"):
        run_jobs([Job("anonymous", lambda: {}, {})])


@pytest.mark.slow
def test_ray_gives_the_same_numbers_and_survives_a_dead_worker(monkeypatch):
    with local_ray(monkeypatch) as address:
        with monkeypatch.context() as older:
            older.setattr("ray.__version__", "2.0.0")
            with pytest.raises(InputError, match=r"cannot join .* mismatch.* 2\.0\.0"):
                run_jobs(draws(0), ray_address=address)
        results = run_jobs([*draws(0, 1), Job("dies", die, {})], ray_address=address)
    assert values(results) == [*drawn(0, 1), None]
    assert "worker died" in results[2].error


def test_an_absent_ray_cluster_is_named(monkeypatch):
    monkeypatch.setenv("RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER", "0")
    pytest.importorskip("ray")
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="cannot reach a Ray cluster"):
            run_jobs(draws(0), ray_address=f"127.0.0.1:{deaf.getsockname()[1]}")


def test_plain_progress_is_occasional_and_estimates_the_time_left(monkeypatch, capsys):
    clock = [0.0]
    monkeypatch.setattr(progress.Bar, "elapsed_s", property(lambda bar: clock[0]))
    with progress.progress_bar("[red]run", 4) as bar:
        for clock[0] in (10, 11, 12, 13):
            bar.advance()
    assert capsys.readouterr().err.splitlines() == [
        "[red]run: 1/4, about 0:00:30 left",
        "[red]run: 4/4, done in 0:00:13",
    ]


def test_a_slow_start_is_left_out_of_the_time_left(monkeypatch, capsys):
    clock = [0.0]
    monkeypatch.setattr(progress.Bar, "elapsed_s", property(lambda bar: clock[0]))
    with progress.progress_bar("run", 901) as bar:
        for clock[0], done in ((30, 1), (60, 301)):
            bar.update(done)
    assert capsys.readouterr().err.splitlines() == [
        "run: 1/901",
        "run: 301/901, about 0:01:00 left",
    ]


def test_each_workers_first_job_is_left_out_of_the_time_left(monkeypatch):
    clock = [0.0]
    monkeypatch.setattr(progress.Bar, "elapsed_s", property(lambda bar: clock[0]))
    bar = progress.Bar(23, lambda bar: None)
    bar.starting, said = 2, []
    for clock[0] in (100.0, 101.0, 104.0):
        bar.advance()
        said.append(bar.status)
    assert said == ["1/23", "2/23", "3/23, about 0:01:00 left"]


def test_compiling_is_left_out_of_the_time_left(monkeypatch, capsys):
    """Of the first 50 s, 40 go on compiling, here or in the jobs; so each unit takes 10 s."""
    clock = {"elapsed": 0.0, "compiling": 0.0}
    monkeypatch.setattr(progress.Bar, "elapsed_s", property(lambda bar: clock["elapsed"]))
    monkeypatch.setattr(progress, "compiling_s", lambda: clock["compiling"])
    with progress.progress_bar("run", 4) as bar:
        clock.update(elapsed=50, compiling=40)
        bar.advance()
    monkeypatch.setattr(runner, "execute", lambda request: job.Reply({}, None, 10, 40))
    run_jobs(draws(0, 1, 2, 3), workers=1, description="run")
    assert capsys.readouterr().err.splitlines()[:2] == ["run: 1/4, about 0:00:30 left"] * 2


def test_a_real_compile_is_counted():
    before = progress.compiling_s()
    numba.njit(lambda: 1)()
    assert progress.compiling_s() > before


def test_nested_terminal_bars_show_markup_as_text(monkeypatch):
    terminal = io.StringIO()
    terminal.isatty = lambda: True
    monkeypatch.setattr(sys, "stderr", terminal)
    monkeypatch.setattr(progress, "_display", progress.cache(progress._display.__wrapped__))
    monkeypatch.setenv("TERM", "xterm")
    with progress.progress_bar("[/outer]", 2) as outer:
        with progress.progress_bar("inner", 1) as inner:
            inner.advance()
        outer.update(completed=2, note="[/note]")
    assert all(text in terminal.getvalue() for text in ("[/outer]", "2/2", "[/note]", "━"))
