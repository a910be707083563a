"""Plots: what they hold, their scales, and drawing them on screen and to files."""
