"""Functions that take CasADi expressions, arrays and numbers, so that one formula serves all."""

import sys
from typing import Any

import numpy as np

from plant.specs.base import Expr


def _casadi(*values: Expr) -> Any:
    """The module, if any value is symbolic. Reading a datasheet must not need to import it."""
    casadi = sys.modules.get("casadi")
    if casadi:
        for value in values:
            if type(value) in (casadi.SX, casadi.MX):
                return casadi
    return None


def maximum(a: Expr, b: Expr) -> Expr:
    return casadi.fmax(a, b) if (casadi := _casadi(a, b)) else np.maximum(a, b)


def minimum(a: Expr, b: Expr) -> Expr:
    return casadi.fmin(a, b) if (casadi := _casadi(a, b)) else np.minimum(a, b)


def exp(value: Expr) -> Expr:
    return casadi.exp(value) if (casadi := _casadi(value)) else np.exp(value)
