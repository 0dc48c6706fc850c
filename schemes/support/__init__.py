"""What knows nothing of cells: errors, compilation, argument checks and array helpers."""
