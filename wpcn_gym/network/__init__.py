"""What is derived from a scenario: the arrays of its physics, its prices and its constants."""
