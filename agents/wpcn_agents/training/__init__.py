"""The settings of a training run, and the models and stages that they describe."""
