"""The simulated site: physics at one-minute steps. Controllers see it through these classes."""

from plant.interface import Decision, Observation, Site

__all__ = ["Decision", "Observation", "Site"]
