"""The paper's lemmas and theorems as numbers."""
