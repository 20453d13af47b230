"""Seeded weather, prices, loads and frequency with the statistics of measured data."""

from signals.synthetic.source import SyntheticSource, mismatches, synthesize

__all__ = ["SyntheticSource", "mismatches", "synthesize"]
