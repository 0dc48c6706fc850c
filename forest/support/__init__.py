"""What every floor needs: checks on arguments and on memory."""
