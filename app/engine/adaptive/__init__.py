"""The adaptive sweep: the fit chooses the temperatures, and the target sets the waits."""
