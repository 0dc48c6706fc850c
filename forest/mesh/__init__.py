"""What a solver needs from a forest."""
