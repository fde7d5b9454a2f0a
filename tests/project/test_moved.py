"""Released module paths, in a process that has imported nothing else."""

import inspect
import subprocess
import sys

import pytest

CHECK = """
import sys
from {first}
import wpcn_agents, wpcn_baselines, wpcn_experiments
from wpcn_gym.crew import *
from wpcn_gym.envs.threads import StepThreads
assert Crew is StepThreads
print(sum(hook.__module__.startswith("wpcn") for hook in sys.meta_path))
"""


@pytest.mark.long
@pytest.mark.parametrize(
    "first", ["wpcn_experiments.jobs import Job", "wpcn_gym.env import WPCNEnv"]
)
def test_one_import_hook_serves_every_package_whichever_comes_first(first):
    line = [sys.executable, "-c", CHECK.format(first=first)]
    assert subprocess.run(line, capture_output=True, text=True, check=True).stdout == "1\n"


def test_a_renamed_tuple_takes_and_gives_its_released_fields():
    from wpcn_agents.field.feedback import Feedback, LastSlot

    made = Feedback(1, windfall=2, usual=3, queues_bits=4)
    assert isinstance(made, LastSlot)
    assert (made, made.windfall) == ((1, 2, 3, 4), 2)


def test_a_kernel_with_a_renamed_argument_keeps_its_signature_and_can_be_compiled_in():
    import numba

    from wpcn_baselines.prediction import outlook, steps

    assert numba.typeof(outlook.watch) == numba.typeof(steps.watch)
    assert list(inspect.signature(outlook.act).parameters) == ["loop", "outlook"]
