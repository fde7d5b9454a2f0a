"""A learned team: shared weights, and for each agent only its own observation."""
