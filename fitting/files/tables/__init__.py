"""Reading people's tables and logs."""
