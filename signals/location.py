"""Where on Earth the site is."""

from typing import Annotated

from pydantic import Field

from signals.settings import Settings


class Location(Settings):
    """Needed for the sun's position: by PV and by synthetic sunshine."""

    latitude: Annotated[float, Field(ge=-90, le=90)]
    """Degrees north."""
    longitude: Annotated[float, Field(ge=-180, le=180)]
    """Degrees east."""
