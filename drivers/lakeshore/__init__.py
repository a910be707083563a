"""Lake Shore controllers and bridges."""
