"""The cells in space: their per-cell arrays, which points they hold, and whether they are positive."""
