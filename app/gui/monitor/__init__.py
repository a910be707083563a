"""The monitor: every input of an instrument, followed in its log."""
