"""The table of algorithms. It names their parts, so that reading it loads no torch."""

from pkgutil import resolve_name
from typing import Any, NamedTuple

from wpcn_gym.runtime.errors import choose


class Algorithm(NamedTuple):
    """Three classes, each as `module:name` within this package."""

    settings: str  # a `Settings`: every hyperparameter, with its default
    trainer: str  # a `Trainer`: it makes the weights
    agent: str  # a `Policy` with `from_weights(settings, weights, scenario, **options)`


ALGORITHMS = {
    "gnn": Algorithm(
        "learned.settings:GNNSettings", "learned.trainers:GNNTrainer", "learned.gnn_agent:GNNAgent"
    ),
    "ppo-compact": Algorithm(
        "learned.settings:CompactPPOSettings",
        "learned.trainers:CompactPPOTrainer",
        "learned.agent:CompactAgent",
    ),
    "sac-compact": Algorithm(
        "learned.settings:CompactSACSettings",
        "learned.trainers:CompactSACTrainer",
        "learned.agent:CompactAgent",
    ),
    "td3": Algorithm(
        "learned.settings:TD3Settings", "learned.trainers:TD3Trainer", "learned.agent:CompactAgent"
    ),
    "dqn": Algorithm(
        "learned.settings:DQNSettings", "learned.trainers:DQNTrainer", "learned.agent:DiscreteAgent"
    ),
    "team": Algorithm(
        "team.settings:TeamSettings", "team.trainer:TeamTrainer", "team.agent:TeamAgent"
    ),
    "ppo": Algorithm(
        "plain.settings:PPOSettings", "plain.trainers:PPOTrainer", "plain.agent:PlainAgent"
    ),
    "sac": Algorithm(
        "plain.settings:SACSettings", "plain.trainers:SACTrainer", "plain.agent:PlainAgent"
    ),
    "recurrent": Algorithm(
        "plain.settings:RecurrentSettings",
        "plain.trainers:RecurrentTrainer",
        "plain.recurrent:RecurrentAgent",
    ),
    "structured": Algorithm(
        "structured.settings:StructuredSettings",
        "structured.trainer:StructuredTrainer",
        "structured.agent:StructuredAgent",
    ),
    "field": Algorithm(
        "field.settings:FieldSettings", "field.trainer:FieldTrainer", "field.agent:FieldAgent"
    ),
}


def part_of(algorithm: object, part: str) -> Any:
    """An algorithm's "settings", "trainer" or "agent" class."""
    parts = ALGORITHMS[choose("algorithm", algorithm, ALGORITHMS)]
    return resolve_name(f"wpcn_agents.{getattr(parts, part)}")
