"""Agents that learn from reward alone, through the two interfaces for learners."""
