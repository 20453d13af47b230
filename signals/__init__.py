"""Time series and the rules of the outside world."""

from signals.errors import InputError, RunError

__all__ = ["InputError", "RunError"]
