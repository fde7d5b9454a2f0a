"""What a policy expects of each link, and the prices that follow from it."""
