"""Ways for other programs to drive the plant or the controller."""
