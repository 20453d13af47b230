"""Time series and the rules of the outside world."""

from signals.errors import InputError

__all__ = ["InputError"]
