"""The kernel cache, and running with no compiler at all. Most cases need a process of their own."""

import os
import subprocess
import sys

import numpy as np
import pytest
from harness import make_env, seeded_trace

from wpcn_gym.runtime.compiled import entry, shared

RATE = "from wpcn_gym.physics.rates import rate_bps; print(rate_bps(1.0, 5.0, 0.0))"


def start(code, **variables):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, "-c", code], env=os.environ | variables, **pipes)


@pytest.mark.long
def test_workers_share_one_notice_and_a_damaged_cache_is_compiled_again(tmp_path):
    workers = [start(RATE, NUMBA_CACHE_DIR=str(tmp_path)) for _ in range(2)]
    outputs, notices = zip(*(worker.communicate() for worker in workers), strict=True)
    assert [float(each) for each in outputs] == [5, 5]
    assert "".join(notices).count("compiling kernels") == 1
    cached = list(tmp_path.rglob("*.nb[ic]"))
    assert len(cached) == 2
    for path in cached:
        path.write_bytes(path.read_bytes()[:40])
    assert float(start(RATE, NUMBA_CACHE_DIR=str(tmp_path)).communicate()[0]) == 5
    assert all(path.stat().st_size > 40 for path in cached)


def test_with_no_writable_cache_the_notice_promises_none(tmp_path):
    (tmp_path / "file").touch()
    output, notice = start(RATE, NUMBA_CACHE_DIR=str(tmp_path / "file")).communicate()
    assert float(output) == 5
    assert "no cache folder can be written" in notice


def test_without_the_compiler_the_env_plays_the_same():
    code = (
        "import numpy as np, gymnasium as gym, wpcn_gym, wpcn_baselines;"
        "env = gym.make('WPCN-v0', scenario='stale-csi'); env.reset(seed=0);"
        "draws = np.random.default_rng(0).uniform(-1, 1, (5, *env.action_space.shape));"
        "print(sum(env.step(action.astype('f'))[1] for action in draws));"
        "wpcn_baselines.Backpressure('paper').rollout().advance(3)"
    )
    process = start(code, NUMBA_DISABLE_JIT="1")
    output, errors = process.communicate()
    assert process.returncode == 0, errors
    assert float(output) == pytest.approx(
        seeded_trace(make_env("stale-csi"), slots=5)[:, -6].sum(), rel=1e-4
    )


def test_a_shared_kernel_is_compiled_only_when_a_call_reaches_it():
    @shared
    def doubled(values) -> float:
        return 2 * values[0]

    @entry
    def caller(values, reach):
        return doubled(values) if reach else -1.0

    assert caller(np.ones(1), False) == -1
    assert not doubled._callable.overloads
    assert caller(np.ones(1), True) == 2
    assert len(doubled._callable.overloads) == 1


def test_a_failure_to_compile_it_comes_out_through_its_callers_each_time():
    @shared
    def whole(values) -> float:
        return len(values)

    @shared
    def between(values) -> None:
        values[0] = whole(values)

    caller = entry(lambda values: between(values))
    for _ in range(2):
        with pytest.raises(TypeError, match="whole returns int64, and not float64"):
            caller(np.ones(1))
