"""What a learner sees and what its action means: `WPCN-v0`'s interface, and two for learners."""
