"""Lays blocks out as one HTML file."""

from collections.abc import Iterable
from functools import cache
from importlib.metadata import version
from typing import TYPE_CHECKING

from experiments.report.blocks import Block, Text
from experiments.report.figures import number

if TYPE_CHECKING:
    from jinja2 import Template


def page(title: str, subtitle: str, blocks: Iterable[Block]) -> str:
    """It needs no other file and no network. Only a page with time charts has scripts."""
    from experiments.report.scripts import scripts_for  # the command line starts without numpy
    from experiments.report.timechart import TimeChart

    shown = [
        Text(said, quiet=True)
        if isinstance(block, TimeChart) and (said := block.constant())
        else block
        for block in blocks
    ]
    charts = [block for block in shown if isinstance(block, TimeChart)]
    return _template().render(
        title=title,
        subtitle=subtitle,
        blocks=shown,
        charts=charts,
        scripts=scripts_for(charts) if charts else None,
        number=number,
        version=version("flexloop"),
    )


@cache
def _template() -> "Template":
    from jinja2 import Environment, PackageLoader, StrictUndefined

    environment = Environment(
        loader=PackageLoader("experiments.report", "templates"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template("page.html")
