"""One suite for each role, run on every driver that plays it, against the simulator."""
