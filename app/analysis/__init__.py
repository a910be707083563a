"""From a run record or a file to calibrations and their budgets."""
