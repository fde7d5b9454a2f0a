"""The benchmark suite: its runs, their statistics, the stress test and the results page."""
