"""The monitor: every input of one instrument, logged with queries only into a run folder."""
