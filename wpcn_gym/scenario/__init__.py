"""A scenario's keys, their checks, the presets and the TOML form."""
