"""Released module paths, in a process that has imported nothing else."""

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


@pytest.mark.parametrize(
    "first", ["wpcn_experiments.jobs import Job", "wpcn_gym.env import WPCNEnv"]
)
def test_one_import_hook_serves_every_package_whichever_comes_first(first):
    line = [sys.executable, "-c", CHECK.format(first=first)]
    assert subprocess.run(line, capture_output=True, text=True, check=True).stdout == "1\n"
