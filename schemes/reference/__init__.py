"""The seven reference cells, and functions on them."""
