"""`LearningCurve`: the figure that `wpcn train` draws, for a user's own model."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from stable_baselines3.common.callbacks import BaseCallback

from wpcn_agents.learned.trainers import learner_trial
from wpcn_agents.training.settings import URGENCY_RANGE
from wpcn_experiments.evaluation.validation import Figures, references, validate
from wpcn_experiments.reports.learning import plot_learning
from wpcn_experiments.reports.style import save_figure
from wpcn_gym import InputError
from wpcn_gym.objectives.loading import ObjectiveLike, objective_on
from wpcn_gym.presets import scenario_of
from wpcn_gym.runtime.errors import check_count, check_number
from wpcn_gym.runtime.files import PathLike

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class LearningCurve(BaseCallback):
    """A Stable-Baselines3 callback that validates the model as it trains, and leaves it as it was.

    Args:
        every: The steps between two validations. There is also one at the end.
        scenario: A preset, file or `Scenario`; by default the training env's. Give an env with
            the same wrappers, other than the training one, if the model needs any but its own
            `VecNormalize`.
        urgency: The price of backlog in the cost.
        slots: The length of a validation.

    Attributes:
        history: Each validation's `step`, `cost`, power, backlog and delivered fraction.
    """

    def __init__(
        self,
        every: int = 25_000,
        scenario: Any = None,
        *,
        urgency: float = 0.02,
        slots: int = 20_000,
        objective: ObjectiveLike = None,
    ) -> None:
        super().__init__()
        self._every, self._slots = check_count("every", every), check_count("slots", slots, 20)
        self._urgency = check_number("urgency", urgency, *URGENCY_RANGE)
        self._source, self._objective = scenario, objective
        self.history: list[Figures] = []

    def plot(self, *others: "LearningCurve") -> "Figure":
        """Cost and power against steps. With the curves of `others` seeds, it has intervals."""
        if not all(each.history for each in (self, *others)):
            raise InputError("there is no curve yet: pass this callback to the model's learn")
        curves = {type(self.model).__name__: [each.history for each in (self, *others)]}
        aim = objective_on(scenario_of(self._source), self._objective)
        lines = references([self._trial], self._objective)
        return plot_learning(curves, lines, unit="W" if aim is None else aim.unit)

    def save(self, path: PathLike, *others: "LearningCurve") -> None:
        """Write that figure as a PNG, or in the format that the path ends in."""
        path = Path(path).expanduser()
        if (ending := path.suffix.lower()[1:]) in ("png", "pdf", "svg"):
            path = path.with_suffix("")
        else:
            ending = "png"
        save_figure(self.plot(*others), path, [ending])

    def _on_training_start(self) -> None:
        if self._source is None:
            self._source = self.training_env.get_attr("scenario", [0])[0]
        self._trial = learner_trial(scenario_of(self._source), self._urgency, self._slots)
        if hasattr(self._source, "step"):
            self._trial = self._trial._replace(scenario=self._source)

    def _on_step(self) -> bool:
        last = self.history[-1]["step"] if self.history else 0
        if self.num_timesteps // self._every > last // self._every:
            self._validate()
        return True

    def _on_training_end(self) -> None:
        if self.history and self.history[-1]["step"] == self.num_timesteps:
            self.history.pop()  # It has learned from those last steps since.
        self._validate()

    def _validate(self) -> None:
        training = self.model.policy.training
        figures = validate(lambda _: self.model, [self._trial], self._objective)
        self.model.policy.set_training_mode(training)
        self.history.append({"step": self.num_timesteps} | figures)
        for key, value in figures.items():
            self.logger.record(f"validation/{key}", value)
