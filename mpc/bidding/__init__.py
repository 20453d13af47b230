"""Bids for the reserve markets, and the day-ahead position."""
