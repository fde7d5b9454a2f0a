"""A scenario's keys, their checks and the TOML form."""
