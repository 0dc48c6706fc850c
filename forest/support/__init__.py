"""What every layer needs: checks on arguments and on memory, and a search among boxes."""
