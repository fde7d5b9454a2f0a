"""From prices on bits and joules to a beam and a schedule."""
