"""Putting a policy and its scenario under the built-in objective that a caller names."""

from typing import Any

from wpcn_baselines.policies.per_site import PerSite
from wpcn_baselines.policies.protocol import Policy
from wpcn_experiments.evaluation.adapters import as_policy
from wpcn_experiments.evaluation.user_envs import find_env, scenario_in
from wpcn_gym import InputError
from wpcn_gym.objectives.loading import ObjectiveLike, objective_keys


def policy_under(objective: ObjectiveLike, thing: Any, source: Any) -> Policy:
    """`as_policy`, with the scenario keys that `objective` stands for. A baseline is made again."""
    keys, own = objective_keys(objective), getattr(thing, "scenario", None)
    if not keys or (source is None and own is None):
        return as_policy(thing, source)
    given = scenario_in(own if source is None else source)
    if (wanted := given.replace(**keys)) == given:
        return as_policy(thing, source)
    if find_env(source) is not None:
        raise InputError(
            f"this env's objective is {given.objective}; make it with {wanted.objective}"
        )
    remakes = isinstance(thing, PerSite) and own == given
    return as_policy(thing.remade(wanted) if remakes else thing, wanted)
