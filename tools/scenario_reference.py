"""Writes docs/scenario-reference.md from the scenario's schema. Run it with `make docs`."""

import ast
import inspect
import json
from itertools import pairwise
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from pydantic import TypeAdapter
from pydantic.fields import FieldInfo

from experiments.scenarios.schema import Scenario
from experiments.scenarios.sources import ConstantSource
from plant.specs import spec_classes
from plant.specs.base import ComponentSpec
from plant.specs.device import Device
from signals.files.source import FileSource
from signals.settings import Settings
from signals.synthetic import SyntheticSource

PAGE = Path(__file__).resolve().parents[1] / "docs" / "scenario-reference.md"
_INTRODUCTION = """# Scenario reference

Every key of a scenario file. [Scenarios](scenarios.md) explains the conventions.
This page is generated from the schema by `make docs`."""

_SOURCES: dict[str, type[Settings]] = {
    "file": FileSource,
    "synthetic": SyntheticSource,
    "value": ConstantSource,
}
_VARIANTS = {"InverterSpec": ", with an inverter", "HeatPumpSpec": ", on/off"}
_IN_HEADINGS = (("", "signals"), ("", "components"), ("components.NAME", "kind"))


def render() -> str:
    sections = [_INTRODUCTION, *_sections("Top level", Scenario, "")]
    for key, source in _SOURCES.items():
        sections += _sections(f"`[signals.NAME]` with `{key}`", source, "signals.NAME")
    sections += _sections("`[components.NAME]` of any kind", Device, "components.NAME")
    for kind, specs in sorted(spec_classes().items()):
        for spec in specs:
            title = f'`[components.NAME]` with `kind = "{kind}"`{_VARIANTS.get(spec.__name__, "")}'
            sections += _sections(title, spec, "components.NAME")
    return "\n\n".join(sections) + "\n"


def _sections(title: str, model: type[Settings], path: str) -> list[str]:
    rows, below, meanings = [], [], _docstrings(model)
    for key, field in model.model_fields.items():
        if key in Device.model_fields and issubclass(model, ComponentSpec):
            continue
        inner = _inner_table(field.annotation, f"{path}.{key}".lstrip("."))
        if inner:
            table, inner_path, is_list = inner
            heading = f"`[[{inner_path}]]`" if is_list else f"`[{inner_path}]`"
            below += _sections(heading, table, inner_path)
        in_a_heading = (path, key) in _IN_HEADINGS
        if not in_a_heading and (key in meanings or not inner):
            meaning = " ".join(meanings.get(key, "").split()).replace("|", r"\|")
            choices = ", ".join(f"`{json.dumps(choice)}`" for choice in _choices(field.annotation))
            meaning += f" Choices: {choices}." if choices else ""
            rows.append(f"| `{key}` | {_default(field)} | {meaning.strip()} |")
    table_text = "\n".join(["| key | default | meaning |", "|---|---|---|", *rows])
    return [f"## {title}", inspect.getdoc(model) or "", table_text, *below]


def _docstrings(model: type[Settings]) -> dict[str, str]:
    """The text under each key. Pydantic could collect it, but would at every start."""
    found = {}
    for parent in reversed(model.__mro__[: model.__mro__.index(Settings)]):
        body = ast.parse(inspect.getsource(parent)).body[0].body
        for line, below in pairwise([*body, None]):
            if isinstance(line, ast.AnnAssign):
                found.pop(line.target.id, None)
                if isinstance(below, ast.Expr):
                    found[line.target.id] = below.value.value
    return found


def _inner_table(annotation: Any, path: str) -> tuple[type[Settings], str, bool] | None:
    """The table that a key holds, the path of its header, and whether there is a list of them."""
    if path in ("signals", "components"):
        return None
    if inspect.isclass(annotation) and not get_args(annotation):
        return (annotation, path, False) if issubclass(annotation, Settings) else None
    if get_origin(annotation) is dict:
        return _inner_table(get_args(annotation)[1], f"{path}.NAME")
    for argument in get_args(annotation) if get_origin(annotation) is not Literal else ():
        if inner := _inner_table(argument, path):
            return inner[0], inner[1], inner[2] or get_origin(annotation) in (tuple, list)
    return None


def _choices(annotation: Any) -> list[Any]:
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    return [choice for argument in get_args(annotation) for choice in _choices(argument)]


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    default = field.get_default(call_default_factory=True)
    if default is None or default in ((), {}) or isinstance(default, Settings):
        return ""
    plain = TypeAdapter(field.rebuild_annotation()).dump_python(default)
    return f"`{json.dumps(plain)}`"


if __name__ == "__main__":
    PAGE.write_text(render(), encoding="utf-8")
