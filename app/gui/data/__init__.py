"""What the window shows, worked out without Qt, so that another process can do it."""
