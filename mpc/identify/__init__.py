"""Fits the parameters of datasheets to measurements."""
