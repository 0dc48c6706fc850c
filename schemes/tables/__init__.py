"""What is derived from rules, for the algorithms that follow links between elements."""
