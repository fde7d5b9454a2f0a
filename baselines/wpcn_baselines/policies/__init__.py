"""The `Policy` protocol, and the analytic policies, one to a file."""
