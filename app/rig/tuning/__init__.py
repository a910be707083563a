"""Choosing the heater range and PID from what the cryostat does."""
