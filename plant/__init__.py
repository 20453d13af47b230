"""The simulated site: physics at one-minute steps. Controllers see it through these classes."""

from plant.interface import Bid, Decision, Gate, Observation, Site

__all__ = ["Bid", "Decision", "Gate", "Observation", "Site"]
