"""Learning curves, for one run or for the zoo."""
