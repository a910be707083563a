"""From readings logged against time to calibration points."""
