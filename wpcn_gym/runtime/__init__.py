"""What all the rest stands on: compiling, errors, files and released names."""
