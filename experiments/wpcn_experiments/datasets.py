"""Any policy's rollouts as a Minari dataset, for offline learning."""

import re
import secrets
import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

from wpcn_experiments.comparison.named_policies import make_policy
from wpcn_experiments.evaluation.adapters import actor, as_policy
from wpcn_experiments.jobs.progress import progress_bar
from wpcn_gym import InputError
from wpcn_gym.presets import scenario_of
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
    reward: str = "priced",
    backlog_weight: float | None = None,
    overwrite: bool = False,
    progress: bool = False,
    **metadata: Any,
) -> Any:
    """Record episodes of `slots` slots in Minari's local store, and return the `MinariDataset`.

    The dataset appears only when it is whole, and replaces an earlier one only with `overwrite`.

    Args:
        policy: Anything that `evaluate` takes, or a policy's name.
        dataset_id: Such as "wpcn/priced-v0".
        start: Options for each `reset`. By default the policy's own choice, or empty.
        **metadata: For Minari, such as `author`, `description` and `code_permalink`.
    """
    minari = import_extra("minari", "minari")
    import_extra("h5py", "minari")
    folder = _vacant_folder(minari, dataset_id, overwrite)
    sequence = np.random.SeedSequence(check_count("seed", seed, 0))
    seeds = sequence.generate_state(check_count("episodes", episodes)).tolist()
    if not isinstance(reward, str):
        raise InputError("a dataset names its reward, so it cannot take a function")
    name = policy if isinstance(policy, str) else type(policy).__name__
    if isinstance(policy, str):
        policy = make_policy(policy, scenario_of(scenario))
    policy = as_policy(policy, scenario)
    scenario = policy.scenario
    if start is None:
        start = policy.start()
    env = gym.make(
        "WPCN-v0",
        max_episode_steps=check_count("slots", slots),
        observation=observation or policy.observation,
        reward=reward,
        backlog_weight=backlog_weight,
        **plain_json(scenario.model_dump()),
    )
    # Minari does not list a hidden folder, and cannot write under a relative path.
    draft = minari.storage.get_dataset_path(f".{secrets.token_hex(8)}.tmp").absolute()
    try:
        draft.mkdir()
        storage = minari.dataset.minari_storage.MinariStorage.new(
            draft / "data", env.observation_space, env.action_space, env.spec
        )
        stamp = {"dataset_id": dataset_id, "minari_version": minari.__version__}
        people = {k: {v} for k, v in metadata.items() if k in _PEOPLE and isinstance(v, str)}
        storage.update_metadata({"algorithm_name": name} | metadata | people | stamp)
        with progress_bar("Recording", episodes, progress) as bar:
            for own_seed in seeds:
                episode = _episode(env, policy, own_seed, dict(start))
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


def _episode(env: gym.Env, policy: Any, seed: int, start: dict[str, Any]) -> dict[str, Any]:
    """The fields of an `EpisodeBuffer`. Actions are kept as the env reads them: clipped."""
    act = actor(policy)
    observation, info = env.reset(seed=seed, options=start)
    observations, infos, actions, rewards, truncated = [observation], [info], [], [], False
    while not truncated:
        action = act(observation.copy())
        observation, reward, _, truncated, info = env.step(action)
        actions.append(np.clip(action, -1, 1).astype(np.float32))
        observations.append(observation)
        infos.append(info)
        rewards.append(reward)
    return {
        "seed": seed,
        "options": {key: np.asarray(levels) for key, levels in start.items()} or None,
        "observations": np.array(observations),
        "actions": np.array(actions),
        "rewards": rewards,
        "terminations": [False] * len(rewards),
        "truncations": [False] * (len(rewards) - 1) + [True],
        "infos": {key: np.array([each[key] for each in infos]) for key in info},
    }


def _publish(minari: Any, draft: Path, folder: Path, namespace: str) -> None:
    if namespace and not (folder.parent / minari.namespace.NAMESPACE_METADATA_FILENAME).exists():
        minari.namespace.create_namespace(namespace)
    if folder.exists():
        shutil.rmtree(folder)
    draft.rename(folder)
