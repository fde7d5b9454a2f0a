"""The benchmark: one protocol, its file, its three views and the results page; the stress test."""
