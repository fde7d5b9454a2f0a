"""Grids of runs, from a TOML file to a table."""
