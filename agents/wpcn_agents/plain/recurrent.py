"""An agent on the env's own action that remembers: sb3-contrib's LSTM policy."""

from typing import Any

import numpy as np
import torch
from sb3_contrib.common.recurrent.policies import RecurrentActorCriticPolicy
from torch import Tensor

from wpcn_agents.plain.agent import PlainAgent
from wpcn_agents.plain.settings import PlainSettings
from wpcn_gym.physics.types import Array


class RecurrentAgent(PlainAgent):
    """Its `state` is sb3-contrib's: the LSTM's hidden values and cells, each [layers, R, width].

    Given no state, it goes on from its last call, so a loop that keeps only the action does not
    run it without its memory. A row forgets at `episode_start`, and in an episode's first slot.
    """

    network: RecurrentActorCriticPolicy
    _last: tuple[Array, ...] | None = None

    @staticmethod
    def network_type(settings: PlainSettings) -> Any:
        return RecurrentActorCriticPolicy

    def begin(self, seed: int) -> None:
        super().begin(seed)
        self._last = None

    def _features(
        self, rows: Tensor, state: Any, episode_start: Array | None
    ) -> tuple[Tensor, Any]:
        lstm = self.network.lstm_actor
        shape = lstm.num_layers, len(rows), lstm.hidden_size
        if state is None:
            empty = np.zeros(shape, np.float32)
            state = self._last if self._last and self._last[0].shape == shape else (empty, empty)
        goes_on = rows.numpy()[:, self.observations.fields.slices["first_slot"].start] == 0
        if episode_start is not None:
            goes_on &= np.logical_not(episode_start)
        memory = tuple(torch.tensor(part * goes_on[:, None], dtype=rows.dtype) for part in state)
        features, memory = lstm(rows[None], memory)
        self._last = tuple(part.numpy() for part in memory)
        return features[0], self._last
