"""What a controller sees, does and earns: the observation, the action and the rewards."""
