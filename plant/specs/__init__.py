"""Datasheets. A module here that defines a `kind` makes it available to scenario files."""

from plant.discovery import subclasses_in
from plant.specs.base import ComponentSpec


def spec_classes() -> dict[str, type[ComponentSpec]]:
    """Every datasheet by its `kind`."""
    return {
        spec.model_fields["kind"].default: spec
        for spec in subclasses_in(__name__, ComponentSpec)
        if not spec.model_fields["kind"].is_required()
    }
