"""An env's `action_masks`, which exists only if its interface has masks."""

from typing import Any

from wpcn_gym.interfaces.interface import Interface


class Masks:
    """A method that tells which actions would do anything now, in the given copies.

    Libraries ask whether an env has it, and a user may set one of their own in its place.
    """

    def __init__(self, copies: int | slice) -> None:
        self._copies = copies

    def __get__(self, env: Any, owner: type) -> Any:
        if env is None:
            return self
        if type(env.interface).masks is Interface.masks:
            raise AttributeError(f"the {env.interface.name} interface has no action_masks")
        return lambda: env._simulator.masks()[self._copies]
