"""Scenarios, the closed loop, scoring and reports."""
