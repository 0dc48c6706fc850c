"""What the author of a scheme writes: a refinement rule and a curve."""
