"""The forms that a team may take in a PettingZoo env, each as one function of all observations."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from gymnasium.spaces import Space

from wpcn_baselines.policies.protocol import Policy
from wpcn_experiments.evaluation.user_envs import UserEnv
from wpcn_gym import InputError
from wpcn_gym.interfaces.registry import interface_type
from wpcn_gym.runtime.errors import unknown

Act = Callable[[Any], Any]
Masks = Callable[[], Any] | None


def members(team: Any) -> list[Any]:
    """The things in a team that act, each once."""
    return [*{id(x): x for x in team.values()}.values()] if isinstance(team, Mapping) else [team]


def seats(team: Any, env: UserEnv) -> dict[str, Any]:
    """What acts on each agent's own observation. It is empty if the team acts on them all."""
    agents = env.env.possible_agents
    if not isinstance(team, Mapping):
        shared = isinstance(getattr(team, "observation_space", None), Space) and not _whole(team)
        return dict.fromkeys(agents if shared else (), team)
    kinds = {agent: agent.rpartition("_")[0] for agent in agents}
    for key in team:
        if key not in kinds and key not in kinds.values():
            raise unknown("agent", key, [*dict.fromkeys(kinds.values()), *agents])
    if missing := [agent for agent in agents if agent not in team and kinds[agent] not in team]:
        raise InputError(f"the team has no policy for {', '.join(missing)}")
    return {agent: team[agent if agent in team else kinds[agent]] for agent in agents}


def team_actor(
    team: Any, env: UserEnv, actor: Callable[[Any, int, Masks], Act], masks: Masks
) -> Act:
    """From a dict of observations to a dict of actions.

    Args:
        actor: Makes the function of one thing, given the rows that it gets at once and their masks.
        masks: Gives each agent's mask of the moment.
    """
    if _whole(team):
        return _split(team, env, actor(team, 1, None))
    if not (seated := seats(team, env)):
        return actor(team, 1, masks)
    if isinstance(team, Mapping):
        acts = {
            agent: actor(own, 1, (lambda agent=agent: masks()[agent]) if masks else None)  # type: ignore[misc]
            for agent, own in seated.items()
        }
        return lambda seen: {agent: act(seen[agent]) for agent, act in acts.items()}

    def rows(each: Mapping[str, Any]) -> Any:
        return np.stack([each[agent] for agent in seated])

    act = actor(team, len(seated), (lambda: rows(masks())) if masks else None)
    return lambda seen: dict(zip(seated, act(rows(seen)), strict=True))


def _whole(team: Any) -> bool:
    """Whether it names an interface, and so acts on the whole network's observation."""
    return isinstance(team, Policy) and team.interface is not None


def _split(policy: Policy, env: UserEnv, act: Act) -> Act:
    core = env.env
    if (
        interface_type(policy.interface or "plain") is not env.interface
        or core is not core.unwrapped
    ):
        raise InputError(
            f"{type(policy).__name__} does not act on what this env's agents see; "
            "give it the scenario in place of the env"
        )
    return lambda _: core.split_action(act(core.state()))
