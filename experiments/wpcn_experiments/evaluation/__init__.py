"""One policy in steady state: its figures, their intervals and a verdict."""
