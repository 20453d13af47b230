"""Time series and the rules of the outside world."""
