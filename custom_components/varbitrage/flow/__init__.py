"""The forms of the set-up, reconfigure and options flows."""
