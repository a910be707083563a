"""Guided set-up: from an address to a running sweep, on one page."""
