"""The single, vector and PettingZoo envs, and the simulator under them."""
