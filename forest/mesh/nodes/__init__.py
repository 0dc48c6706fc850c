"""The nodes that cells share."""
