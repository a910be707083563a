"""A run's life: start, resume, watchdog, rescue, live fits, products and notifying."""
