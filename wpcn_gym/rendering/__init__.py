"""Pictures of a network: its queues, batteries, active links and beam pattern."""
