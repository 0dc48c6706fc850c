"""`Forest` and its algorithms. Nothing here names a shape or reads a digit of a key."""
