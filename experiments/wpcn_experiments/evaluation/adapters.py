"""The one place where anything that acts becomes a `Policy`.

That is a function, an object with `predict`, a Stable-Baselines3 model, or a team in a PettingZoo
env. Such an object may also have any of a policy's attributes.
"""

import inspect
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from gymnasium.spaces import Space

from wpcn_baselines.policies.protocol import Policy, Runs, Start
from wpcn_experiments.evaluation.probes import within
from wpcn_experiments.evaluation.teams import Masks, members, seats, team_actor
from wpcn_experiments.evaluation.user_envs import UserEnv, find_env, scenario_in
from wpcn_gym import InputError, Scenario
from wpcn_gym.interfaces.interface import Interface
from wpcn_gym.interfaces.plain import Plain
from wpcn_gym.interfaces.registry import INTERFACES, interface_type, make_interface
from wpcn_gym.physics.types import Array
from wpcn_gym.spaces.observation import MODES


def as_policy(thing: Any, source: Any = None) -> Policy:
    """`thing` as a policy for a scenario or an env; by default for its own scenario."""
    if isinstance(thing, type) and source is not None:
        thing = thing(scenario_in(source))
    own = getattr(thing, "scenario", None)
    if source is None and own is None:
        raise InputError("this policy names no scenario of its own: pass one to evaluate")
    scenario = scenario_in(own if source is None else source)
    if isinstance(own, Scenario) and own != scenario:
        changed = ", ".join(key for key, value in scenario if getattr(own, key) != value)
        raise InputError(f"the policy was made for another scenario; they differ in {changed}")
    env = find_env(source)
    if env is not None and env.team:
        return thing if isinstance(thing, _Team) else _Team(thing, scenario, env)
    if isinstance(thing, Mapping):
        raise InputError("a policy for each agent needs their PettingZoo env, not a scenario")
    ready = isinstance(thing, Policy) and isinstance(own, Scenario) and not _rewritten(thing)
    if ready and (thing.interface or env is None or env.interface is Plain):
        return thing
    return _Foreign(thing, scenario, env)


def declarations(thing: Any) -> type[Policy]:
    """The class that declares a thing's curve and tuning. Only a class can be given settings."""
    check_acts(thing)
    return thing if isinstance(thing, type) and issubclass(thing, Policy) else Policy


def check_acts(thing: Any) -> None:
    """Refuse what cannot give actions."""
    for each in members(thing) or [thing]:
        if not (hasattr(each, "predict") or callable(each)):
            raise InputError(
                f"a policy must have predict() or be a function; got {type(each).__name__}"
            )


def actor(
    policy: Any, deterministic: bool = True, runs: int = 1, masks: Callable[[], Any] | None = None
) -> Callable[[Any], Any]:
    """A function from observation to action, for one episode of each of `runs` runs.

    It carries `predict`'s state from call to call, and offers only the arguments that it takes.
    `masks` gives the `action_masks` of the moment.
    """
    if isinstance(policy, _Foreign | _Team):
        return policy.actor(deterministic, runs, masks)
    check_acts(policy)
    if not hasattr(policy, "predict"):
        if masks and "action_masks" in _parameters(policy):
            return lambda observation: policy(observation, action_masks=masks())
        return policy
    parameters = _parameters(policy.predict)
    takes_all = any(each.kind is each.VAR_KEYWORD for each in parameters.values())
    offered = {"state": None, "episode_start": np.ones(runs, bool), "deterministic": deterministic}
    offered |= {"action_masks": None} if masks else {}
    names, begun = [name for name in offered if takes_all or name in parameters], False

    def act(observation: Any) -> Any:
        nonlocal begun
        if masks and "action_masks" in names:
            offered["action_masks"] = masks()
        action = policy.predict(observation, **{name: offered[name] for name in names})
        if isinstance(action, tuple):
            action, offered["state"] = action
        if not begun:
            offered["episode_start"], begun = np.zeros(runs, bool), True
        return action

    return act


def _parameters(function: Callable[..., Any]) -> Mapping[str, inspect.Parameter]:
    try:
        return inspect.signature(function).parameters
    except (TypeError, ValueError):  # Some compiled functions have no signature.
        return {}


def _rewritten(thing: Any) -> bool:
    """Whether a subclass has its own way to act, which the rollouts that it inherits ignore."""
    for kind in type(thing).__mro__:
        if "rollouts" in vars(kind):
            return False
        if "predict" in vars(kind):
            return isinstance(thing, Policy) and thing.compiled
    return False


class _Foreign(Policy):
    def __init__(self, thing: Any, scenario: Scenario, env: UserEnv | None) -> None:
        check_acts(thing)
        self._thing, self.scenario = thing, scenario
        self.learned = _is_learned(thing)
        self.steers = bool(getattr(thing, "steers", False))
        self.needs = str(getattr(thing, "needs", ""))
        self.scheduler = getattr(thing, "scheduler", None)
        offers_rollouts = getattr(thing, "compiled", True) and hasattr(thing, "rollouts")
        self.compiled = bool(offers_rollouts) and not _rewritten(thing)
        space = getattr(thing, "observation_space", None)
        self.batched = getattr(thing, "batched", space is not None) and not self.compiled
        self._normaliser = _normaliser(thing, env)
        self._act = self.actor()
        if env is not None and env.altered:
            self.interface, self.observation, spaces = env.interface, env.mode or "full", env.spaces
        else:
            fit = _fitting_interface(thing, scenario, env)
            self.interface, self.observation = type(fit), fit.observations.mode or "full"
            spaces = fit.observations.space, fit.actions.space
        _check_spaces(thing, *spaces)

    def begin(self, seed: int) -> None:
        _begin(self._thing, seed)

    def start(self) -> dict[str, Array]:
        start = getattr(self._thing, "start", None)
        return start() if callable(start) else {}

    def predict(
        self,
        observation: Array,
        state: Any = None,
        episode_start: Array | None = None,
        deterministic: bool = True,
    ) -> tuple[Array, None]:
        if episode_start is not None and episode_start[0]:
            self._act = self.actor(deterministic, len(episode_start))
        return self._act(observation), None

    def actor(self, *arguments: Any) -> Callable[[Any], Any]:
        """The thing's own `actor`, behind its normaliser."""
        return _behind(self._normaliser, actor(self._thing, *arguments))

    def rollouts(self, seeds: Sequence[int], starts: Sequence[Start] | None = None) -> Runs:
        return _ForeignRuns(self._thing.rollouts(seeds, starts))

    def figures(self) -> dict[str, float]:
        return self._thing.figures() if isinstance(self._thing, Policy) else {}


class _Team(Policy):
    """It acts only in its env, on a dict of the agents' observations."""

    def __init__(self, team: Any, scenario: Scenario, env: UserEnv) -> None:
        check_acts(team)
        self._team, self.scenario, self._env = team, scenario, env
        self.interface, self.observation = env.interface, env.mode or "full"
        self.learned = any(map(_is_learned, members(team)))
        self.needs = str(getattr(team, "needs", ""))
        for agent, own in seats(team, env).items():
            _check_spaces(own, *(space(agent) for space in env.spaces))
        self._normalisers = {id(each): _normaliser(each, env) for each in members(team)}

    def begin(self, seed: int) -> None:
        for each in members(self._team):
            _begin(each, seed)

    def start(self) -> dict[str, Array]:
        return self._team.start() if isinstance(self._team, Policy) else {}

    def actor(self, deterministic: bool, runs: int, masks: Masks) -> Callable[[Any], Any]:
        """As `actor`. Each agent with a policy of its own has a state of its own."""

        def member(own: Any, rows: int, masks: Masks) -> Callable[[Any], Any]:
            return _behind(self._normalisers[id(own)], actor(own, deterministic, rows, masks))

        return team_actor(self._team, self._env, member, masks)

    def figures(self) -> dict[str, float]:
        return self._team.figures() if isinstance(self._team, Policy) else {}


def _is_learned(thing: Any) -> bool:
    return bool(getattr(thing, "learned", hasattr(thing, "num_timesteps")))


def _begin(thing: Any, seed: int) -> None:
    if isinstance(thing, Policy):
        thing.begin(seed)
    elif callable(reset := getattr(thing, "reset", None)) and _needs_nothing(reset):
        reset()


def _behind(normaliser: Any, act: Callable[[Any], Any]) -> Callable[[Any], Any]:
    return act if normaliser is None else lambda seen: act(normaliser.normalize_obs(seen))


class _ForeignRuns:
    """Runs that may have only their levels and `advance`."""

    def __init__(self, running: Any) -> None:
        self._running, self.advance = running, running.advance

    def record(self, objective: Any = None) -> None:
        record = getattr(self._running, "record", None)
        if record and objective is not None and _parameters(record):
            record(objective)
        elif record:
            record()

    def __getattr__(self, name: str) -> Any:
        absent = {"learned": 0.0, "ledgers": []}
        if name in absent:
            return getattr(self._running, name, absent[name])
        return getattr(self._running, name)


def _needs_nothing(function: Callable[..., Any]) -> bool:
    try:
        inspect.signature(function).bind()
    except (TypeError, ValueError):
        return False
    return True


def _fitting_interface(thing: Any, scenario: Scenario, env: UserEnv | None) -> Interface:
    """The one that it names; or else the one of its observation space, or of the env."""
    named, mode = getattr(thing, "interface", None), getattr(thing, "observation", None)
    given = env.interface if env else Plain
    kinds = [interface_type(named)] if named else list(dict.fromkeys([given, *INTERFACES.values()]))
    modes = [mode] if isinstance(mode, str) else [env.mode if env else None, *MODES]
    offered = (
        make_interface(kind, scenario, each)
        for kind in kinds
        for each in (modes if issubclass(kind, Plain) else [None])
    )
    usual = next(offered)
    shape = getattr(getattr(thing, "observation_space", None), "shape", None)
    if shape in (None, usual.observations.space.shape):
        return usual
    return next((each for each in offered if each.observations.space.shape == shape), usual)


def _normaliser(model: Any, env: UserEnv | None) -> Any:
    """The `VecNormalize` under which a model was trained, unless the env applies one itself."""
    if not hasattr(model, "get_vec_normalize_env") or (env is not None and env.normalises):
        return None
    found = model.get_vec_normalize_env()
    if found is None and _was_normalised(model):
        warnings.warn(
            "this model was trained under VecNormalize, but was loaded without it; if that "
            "normalised observations, evaluate it on VecNormalize.load(path, env)",
            stacklevel=5,
        )
    return found


def _was_normalised(model: Any) -> bool:
    """Whether a model remembers an observation from before a normaliser.

    An off-policy model always keeps one. There the sign is that only the other is out of bounds.
    """
    raw, seen = (getattr(model, name, None) for name in ("_last_original_obs", "_last_obs"))
    if raw is None or not hasattr(model, "replay_buffer"):
        return raw is not None
    space = model.observation_space
    return seen is not None and within(space, raw) and not within(space, seen)


def _check_spaces(thing: Any, observations: Space, actions: Space) -> None:
    """Other spaces than the env's are the mark of training behind wrappers."""
    advice = "if it was trained behind wrappers, pass that env in place of the scenario"
    for kind, given in (("observation", observations), ("action", actions)):
        own = getattr(thing, f"{kind}_space", None)
        if not isinstance(own, Space) or own == given:
            continue
        if getattr(own, "n", None) != getattr(given, "n", None):
            raise InputError(f"the policy's {kind}s are {own}, the env's {given}; {advice}")
        if own.shape != given.shape:
            raise InputError(
                f"the policy's {kind}s have shape {own.shape}, the env's {given.shape}; {advice}"
            )
        message = f"the policy's {kind}s have other limits than the env's; {advice}"
        if kind == "action" and not _same_limits(own, given):
            raise InputError(message)
        if not _same_limits(own, given):
            warnings.warn(message, stacklevel=5)


def _same_limits(one: Any, other: Any) -> bool:
    return all(
        np.allclose(getattr(one, end, np.nan), getattr(other, end, np.nan))
        for end in ("low", "high")
    )
