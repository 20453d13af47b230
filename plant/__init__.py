"""The simulated site: physics at one-minute steps."""
