"""Datasheet of the grid connection."""

from signals.settings import NonNegative, Settings

UNLIMITED_KW = 1e9


class GridSpec(Settings):
    """The connection's hard limits. The plant sheds load or curtails generation to keep them."""

    import_max_kw: NonNegative | None = None
    """Without it, import is unlimited."""
    export_max_kw: NonNegative | None = None
    """Without it, export is unlimited."""

    @property
    def import_limit_kw(self) -> float:
        return UNLIMITED_KW if self.import_max_kw is None else self.import_max_kw

    @property
    def export_limit_kw(self) -> float:
        return UNLIMITED_KW if self.export_max_kw is None else self.export_max_kw
