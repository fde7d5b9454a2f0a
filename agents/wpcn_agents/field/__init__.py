"""The field agent: a small network, inside the compiled loop, that acts on fades as they happen."""
