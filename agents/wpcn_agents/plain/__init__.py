"""Agents on the env's own observation and action."""
