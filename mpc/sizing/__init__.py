"""Chooses capacities with a linear programme over the whole period."""
