"""Our settings in the form of RL Baselines3 Zoo: `--conf-file wpcn_agents.rl_zoo.ppo`, and so on.

What only our trainer does is left out: the falling noise, the starts and a moving reserve factor.
"""

from typing import Any

from wpcn_agents.learned.factors import USUAL_FACTOR
from wpcn_agents.training.settings import settings_type
from wpcn_gym.interfaces.registry import interface_type

_SAME_NAMES = (
    "batch_size", "gamma", "n_steps", "n_epochs", "gae_lambda", "clip_range", "vf_coef",
    "max_grad_norm", "buffer_size", "learning_starts", "tau", "train_freq", "gradient_steps",
    "ent_coef",
)  # fmt: skip


def hyperparams_of(algorithm: str) -> dict[str, dict[str, Any]]:
    """The table that RL Zoo reads, for the id that the algorithm acts on."""
    kind: Any = settings_type(algorithm)
    ours = {name: field.default for name, field in kind.model_fields.items()}
    network = f"net_arch={[ours['width']] * ours['depth']}, activation_fn=nn."
    network += "Tanh" if ours["activation"] == "tanh" else "ReLU"
    theirs = {name: ours[name] for name in _SAME_NAMES if name in ours} | {
        "policy": "MlpPolicy",
        "n_envs": ours["num_envs"],
        "n_timesteps": ours["steps"],
        "learning_rate": f"lin_{ours['learning_rate']}",
        "env_kwargs": {"reserve_factor": ours["reserve_factor"] or USUAL_FACTOR},
    }
    if "log_std_init" in ours:
        network += f", log_std_init={ours['log_std_init'] - ours['log_std_fall'] / 2}"
        theirs["normalize"] = {"norm_obs": False, "norm_reward": True}
    if "action_noise" in ours:
        theirs |= {"noise_type": "normal", "noise_std": ours["action_noise"]}
    if "exploration" in ours:
        theirs["exploration_initial_eps"] = ours["exploration"]
        theirs |= {"exploration_fraction": 1.0, "target_update_interval": ours["num_envs"]}
    return {
        str(interface_type(kind.interface).env_id): theirs | {"policy_kwargs": f"dict({network})"}
    }
