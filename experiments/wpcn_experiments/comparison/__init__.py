"""Many policies on one scenario: which, at what settings, and the result file."""
