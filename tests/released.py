"""What a release promised. With it installed, `python tests/released.py FOLDER` records that."""

import contextlib
import importlib
import inspect
import json
import pickle
import pkgutil
import shlex
import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import typer.main

import wpcn_gym

PACKAGES = ("wpcn_gym", "wpcn_baselines", "wpcn_agents", "wpcn_experiments")
KEYS = {"antennas": 2, "energy_pilot_j": 1e-4, "buffer_bits": 1e4}
SWEEP = """format_version = 1
evaluate.slots = 200
grid.antennas = [2, 3]
policies = [{name = "idle"}]
"""
COMMANDS = (
    "compare --scenario scenario.toml --no-defaults --policy backpressure --slots 2000 "
    "--out comparison",
    "sweep sweep.toml --out sweep",
    "train ppo --scenario scenario.toml --steps 4096 --width 2 --out ppo",
    "train structured --scenario scenario.toml --steps 256 --width 2 --hold-slots 2 "
    "--out structured",
)


def parameters(thing):
    """Its parameters' names, with * before a keyword-only one and = after an optional one."""
    try:
        found = inspect.signature(getattr(thing, "py_func", thing)).parameters.values()
    except (TypeError, ValueError):
        return ""
    plain = (each for each in found if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD))
    return " ".join(
        "*" * (p.kind == p.KEYWORD_ONLY) + p.name + "=" * (p.default is not p.empty) for p in plain
    )


def names():
    """By module: each public function and class that it defines, with its parameters."""
    found = {}
    for package in PACKAGES:
        listed = pkgutil.walk_packages(importlib.import_module(package).__path__, f"{package}.")
        for name in (each.name for each in listed if not each.name.endswith("__main__")):
            things = vars(importlib.import_module(name)).items()
            found[name] = {
                key: parameters(thing)
                for key, thing in things
                if key[0] != "_" and callable(thing) and getattr(thing, "__module__", "") == name
            }
    return found


def flags(command=None, path="wpcn"):
    command = command or typer.main.get_command(importlib.import_module("wpcn_experiments.cli").app)
    found = {path: " ".join(flag for p in command.params for flag in p.opts if flag[0] == "-")}
    for name, child in getattr(command, "commands", {}).items():
        found |= flags(child, f"{path} {name}")
    return found


def played(env, slots=100):
    """The sums of its observations, rewards and info under fixed actions."""
    actions = np.random.default_rng(0).uniform(-1, 1, (slots, *env.action_space.shape)).astype("f")
    steps = map(env.step, actions)
    rows = [
        [
            abs(seen).sum(dtype=float),
            np.sum(reward),
            *(np.sum(info[k]) for k in info if k[0] != "_"),
        ]
        for seen, reward, *_, info in steps
    ]
    return [float(f"{total:.9g}") for total in np.sum(rows, axis=0)]


def started(env):
    env.reset(seed=1)
    return env


def agent_actions(folder):
    from wpcn_agents import load_agent

    env = gym.make("WPCN-v0", observation="compact" if folder.name == "ppo" else "full", **KEYS)
    observation, _ = env.reset(seed=1, options={"queues_bits": 3000.0, "batteries_j": 1e-4})
    return [
        round(float(a), 5)
        for a in load_agent(folder, env).predict(observation, deterministic=True)[0]
    ]


def record(folder):
    from wpcn_gym.scenario_file import to_toml

    folder.mkdir(parents=True)
    with contextlib.chdir(folder):
        Path("scenario.toml").write_text(to_toml(wpcn_gym.Scenario(**KEYS)))
        Path("sweep.toml").write_text(SWEEP)
        for command in COMMANDS:
            subprocess.run(
                [sys.executable, "-m", "wpcn_experiments.cli", *shlex.split(command)], check=True
            )
    for made in ("*/tensorboard/*", "comparison/*.p??", "comparison/re*", "comparison/*.tex"):
        for path in folder.glob(made):
            path.unlink()
    envs = {"env": gym.make("WPCN-v0", **KEYS), "vector": gym.make_vec("WPCN-v0", 2, **KEYS)}
    for name, env in envs.items():
        played(started(env), 7)
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(env))
    facts = {
        "names": names(),
        "flags": flags(),
        "presets": {
            name: played(started(gym.make("WPCN-v0", scenario=name))) for name in wpcn_gym.PRESETS
        },
        "pickles": {name: played(env) for name, env in envs.items()},
        "agents": {name: agent_actions(folder / name) for name in ("ppo", "structured")},
    }
    (folder / "facts.json").write_text(json.dumps(facts, separators=(",", ":")) + "\n")


if __name__ == "__main__":
    record(Path(sys.argv[1]).resolve())
