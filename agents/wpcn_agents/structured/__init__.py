"""The agent that sets prices, and leaves the beam and the schedule to optimisation."""
