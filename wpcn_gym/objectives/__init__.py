"""What a slot costs and when a run counts: the built-in objective, and users' own."""
