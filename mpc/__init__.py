"""Everything that decides. Derive your own controller from `Controller`."""

from mpc.base import Controller

__all__ = ["Controller"]
