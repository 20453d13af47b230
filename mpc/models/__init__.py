"""The prediction model of each kind of component."""
