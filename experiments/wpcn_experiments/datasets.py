"""Any policy's rollouts as a Minari dataset, for offline learning."""

import re
import secrets
import shutil
import warnings
from collections.abc import Mapping
from contextlib import suppress
from copy import deepcopy
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

import gymnasium as gym
import numpy as np
from gymnasium.envs.registration import EnvSpec

from wpcn_baselines import Policy
from wpcn_experiments.comparison.named_policies import make_policy
from wpcn_experiments.evaluation.adapters import actor, as_policy
from wpcn_experiments.evaluation.playing import repeatable
from wpcn_experiments.evaluation.user_envs import UserEnv, find_env, scenario_in
from wpcn_experiments.jobs.progress import progress_bar
from wpcn_gym import InputError
from wpcn_gym.interfaces.interface import Interface
from wpcn_gym.interfaces.plain import Plain
from wpcn_gym.interfaces.registry import INTERFACES, InterfaceLike, interface_type
from wpcn_gym.runtime.errors import check_count, import_extra
from wpcn_gym.runtime.files import plain_json

_PEOPLE = "author", "author_email"  # Minari keeps these as sets


def export_minari(
    policy: Any,
    scenario: Any,
    dataset_id: str,
    episodes: int,
    *,
    slots: int = 1000,
    seed: int = 0,
    start: Mapping[str, Any] | None = None,
    observation: str | None = None,
    reward: str | None = None,
    backlog_weight: float | None = None,
    overwrite: bool = False,
    progress: bool = False,
    **metadata: Any,
) -> Any:
    """Record episodes of `slots` slots in Minari's local store, and return the `MinariDataset`.

    The dataset appears only when it is whole, and replaces an earlier one only with `overwrite`.

    Args:
        policy: Anything that `evaluate` takes, or a policy's name.
        scenario: A scenario, or an env, whose wrappers, reward and weights are then the dataset's.
        dataset_id: Such as "wpcn/priced-v0".
        start: Options for each `reset`. By default the policy's own choice, or empty.
        **metadata: For Minari, such as `author`, `description` and `code_permalink`.
    """
    minari = import_extra("minari", "minari")
    import_extra("h5py", "minari")
    folder = _vacant_folder(minari, dataset_id, overwrite)
    sequence = np.random.SeedSequence(check_count("seed", seed, 0))
    seeds = sequence.generate_state(check_count("episodes", episodes)).tolist()
    if callable(reward):
        raise InputError("a dataset names its reward, so it cannot take a function")
    slots = check_count("slots", slots)
    name = policy if isinstance(policy, str) else type(policy).__name__
    if isinstance(policy, str):
        policy = make_policy(policy, scenario_in(scenario))
    policy = as_policy(policy, scenario)
    if start is None:
        start = policy.start()
    keys = {"observation": observation, "reward": reward, "backlog_weight": backlog_weight}
    keys = {key: value for key, value in keys.items() if value is not None}
    env, spec = _recorded_env(policy, find_env(scenario), slots, keys)
    # Minari does not list a hidden folder, and cannot write under a relative path.
    draft = minari.storage.get_dataset_path(f".{secrets.token_hex(8)}.tmp").absolute()
    try:
        draft.mkdir()
        storage = minari.dataset.minari_storage.MinariStorage.new(draft / "data", *env.spaces, spec)
        stamp = {"dataset_id": dataset_id, "minari_version": minari.__version__}
        people = {k: {v} for k, v in metadata.items() if k in _PEOPLE and isinstance(v, str)}
        storage.update_metadata({"algorithm_name": name} | metadata | people | stamp)
        with repeatable(seed, env), progress_bar("Recording", episodes, progress) as bar:
            for own_seed in seeds:
                episode = _episode(env, policy, own_seed, dict(start), slots)
                storage.update_episodes([minari.data_collector.EpisodeBuffer(**episode)])
                bar.advance()
        _publish(minari, draft, folder, dataset_id.rpartition("/")[0])
    finally:
        shutil.rmtree(draft, ignore_errors=True)
    return minari.load_dataset(dataset_id)


def _vacant_folder(minari: Any, dataset_id: str, overwrite: bool) -> Path:
    if not re.fullmatch(r"([-\w]{2,}/)*[-\w]+-v\d+", str(dataset_id)):
        raise InputError(f"a dataset's id looks like 'wpcn/priced-v0'; got {dataset_id!r}")
    namespaces = dataset_id.split("/")[:-1]
    # Minari takes any folder that holds one named "data" for a dataset, and looks no deeper.
    if "data" in map(str.casefold, namespaces):
        raise InputError(f"Minari cannot list a namespace named 'data'; rename it in {dataset_id}")
    folder = minari.storage.get_dataset_path(dataset_id)
    for parent in folder.parents[: len(namespaces)]:
        if parent.is_file() or (parent / "data").exists():
            raise InputError(f"{parent} is a dataset or a file, not a namespace; choose another id")
    if folder.exists() and not (folder / "data").is_dir():
        raise InputError(f"{folder} exists and is not a dataset; choose another id")
    if folder.exists() and not overwrite:
        raise InputError(f"the dataset {dataset_id} exists; choose another id or overwrite=True")
    return folder


def _recorded_env(
    policy: Policy, given: UserEnv | None, slots: int, keys: dict[str, Any]
) -> tuple[UserEnv, EnvSpec | None]:
    """The env to record in, and the spec from which Minari can make it again."""
    kind = interface_type(policy.interface or Plain)
    own: dict[str, Any] = {"observation": policy.observation} if kind is Plain else {}
    own |= {"interface": _named(kind), "reward": kind.reward, "backlog_weight": None}
    name, wrapped = kind.env_id or "WPCN-v0", given is not None and given.altered
    if given is not None and wrapped and not given.single:
        raise InputError("a dataset is recorded in a single Gymnasium env; pass one")
    if wrapped and keys:
        raise InputError(f"{', '.join(keys)}: an env with wrappers has its own; set it there")
    if given is not None:
        (core,) = given.layers.cores
        name, own = core.spec.id if core.spec else name, _arguments(core)
    arguments = plain_json(policy.scenario.model_dump()) | own | keys
    if given is None or not wrapped:
        env = gym.make(name, max_episode_steps=slots, **arguments)
        return UserEnv(env), env.spec
    if (spec := given.env.spec) is None:
        warnings.warn("gym.make did not make this env, so Minari cannot recover it", stacklevel=3)
        return given, None
    wrappers = tuple(each for each in spec.additional_wrappers if each.name != "TimeLimit")
    return given, replace(
        spec, kwargs=arguments, max_episode_steps=slots, additional_wrappers=wrappers
    )


def _arguments(core: Any) -> dict[str, Any]:
    """Those with which a simulator was made, but for its scenario."""
    simulator = core._simulator
    names = "reward", "backlog_weight", "drop_weight", "reserve_factor"
    keys = dict(zip(names, simulator._reward, strict=False))
    keys["interface"] = _named(type(core.interface))
    keys |= {"observation": core.observations.mode, "details": core._details}
    keys["random_batteries"] = simulator.random_batteries
    if simulator.reward_function:
        keys["reward"] = simulator.reward_function
    if simulator.meter:
        named = core.spec.kwargs.get("objective") if core.spec else None
        keys["objective"] = named or simulator.meter.objective
    return keys


def _named(kind: type[Interface]) -> InterfaceLike:
    return kind.name if kind in INTERFACES.values() else kind


def _episode(
    env: UserEnv, policy: Policy, seed: int, start: dict[str, Any], slots: int
) -> dict[str, Any]:
    """The fields of an `EpisodeBuffer`. A plain env's actions are kept as read: clipped."""
    policy.begin(seed)
    act, (seen, chosen) = actor(policy, masks=env.masks), env.spaces
    observation, info = env.reset([seed], start)
    observations, infos = [deepcopy(observation)], [deepcopy(info)]
    actions, rewards, terminated = [], [], False
    for _ in env.steps_for(slots):
        actions.append(deepcopy(action := act(observation)))
        observation, reward, terminated, truncated, info = env.env.step(action)
        observations.append(deepcopy(observation))
        infos.append(deepcopy(info))
        rewards.append(reward)
        if terminated or truncated:
            env.check_observations()
            break
    if isinstance(chosen, gym.spaces.Box) and not env.altered:
        actions = [np.clip(action, chosen.low, chosen.high) for action in actions]
    before = [False] * (len(rewards) - 1)
    return {
        "seed": seed,
        "options": {key: np.asarray(levels) for key, levels in start.items()} or None,
        "observations": _stacked(seen, observations),
        "actions": _stacked(chosen, actions),
        "rewards": rewards,
        "terminations": [*before, bool(terminated)],
        "truncations": [*before, not terminated],
        "infos": _columns(infos),
    }


def _stacked(space: gym.Space, values: list[Any]) -> Any:
    if isinstance(space, gym.spaces.Dict):
        return {key: _stacked(part, [x[key] for x in values]) for key, part in space.items()}
    if isinstance(space, gym.spaces.Tuple):
        return tuple(_stacked(part, [x[i] for x in values]) for i, part in enumerate(space))
    return np.array(values, space.dtype).reshape(len(values), *(space.shape or ()))


def _columns(infos: list[Mapping[str, Any]]) -> dict[str, Any]:
    """The numbers that every `info` of an episode holds, in one shape."""
    columns: dict[str, Any] = {}
    for key in infos[0]:
        values = [info.get(key) for info in infos]
        if all(isinstance(value, Mapping) for value in values):
            columns[key] = _columns(cast(Any, values))
            continue
        with suppress(ValueError):
            if (column := np.array(values)).dtype.kind in "biuf":
                columns[key] = column
    return columns


def _publish(minari: Any, draft: Path, folder: Path, namespace: str) -> None:
    if namespace and not (folder.parent / minari.namespace.NAMESPACE_METADATA_FILENAME).exists():
        minari.namespace.create_namespace(namespace)
    if folder.exists():
        shutil.rmtree(folder)
    draft.rename(folder)
