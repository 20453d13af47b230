"""What the droop asks of a component that holds reserve, and the record of what it gave."""

from typing import Any

import casadi as ca

from plant.components.base import Component, Minute, clip
from plant.specs.base import Expr
from signals.markets import ProductName

FOLLOWING_TOLERANCE = 0.01
"""A response this close to the droop, as a share of the capacity sold, has followed it."""


def called_kw(component: Component[Any]) -> dict[ProductName, Expr]:
    """The response that each product calls for in this minute, positive upward."""

    def share(product: ProductName) -> Expr:
        if product == "fcr_n":
            return component.world("activation.fcr_n_up") - component.world("activation.fcr_n_down")
        return component.world(f"activation.{product}") * (1 if product == "fcr_d_up" else -1)

    return {product: kw * share(product) for product, kw in component.sold_kw.items()}


def record_delivery(
    component: Component[Any],
    minute: Minute,
    called: dict[ProductName, Expr],
    response_kw: Expr,
    available: Expr,
) -> None:
    """Add one component's reserve to the site's meters."""
    if not called:
        return
    asked_kw = sum(called.values())
    tolerance_kw = FOLLOWING_TOLERANCE * sum(component.sold_kw.values())
    followed = ca.fabs(response_kw - asked_kw) <= tolerance_kw
    given_share = ca.if_else(ca.fabs(asked_kw) > 1e-9, clip(response_kw / asked_kw, 0, 1), 1)
    component.record("activation_kw", response_kw, "activation")
    for product, sold_kw in component.sold_kw.items():
        minute.meters[f"reserves.{product}_kw"] += sold_kw
        minute.meters[f"reserves.{product}_delivered_kw"] += sold_kw * followed * available
        minute.meters[f"reserves.{product}_activation_kw"] += called[product] * given_share
