"""The cells in space: their arrays, which points they hold, and whether they are positive."""
