"""Work that runs in other processes, and is saved as it ends."""
