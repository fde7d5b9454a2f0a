"""The physics of one slot as compiled functions over plain arrays, one model to a file."""
