"""The paper's seven figures, each with its data and a verdict on each of its claims."""

from wpcn_experiments.figures.reproduction import FIGURES, choose_figures, reproduce

__all__ = ["FIGURES", "choose_figures", "reproduce"]
