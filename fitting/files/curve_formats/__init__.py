"""The curve formats of controllers, read and written."""
