"""What a fit found, whatever was fitted."""

from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

from experiments.storage.outcome import Outcome
from mpc.identify.log import Log
from signals.time.series import Array

IDENTIFY_FORMAT = 1


@dataclass(frozen=True)
class RoomPrediction:
    log: Log
    method: str
    held_out_c: Array
    day_ahead_c: Array | None


@dataclass(frozen=True)
class FlowPrediction:
    """Of the steady rows."""

    heat_kw: Array
    flow_c: Array
    law_kw: Array
    law_c: Array


@dataclass(frozen=True)
class ElectricityPrediction:
    day_kwh: Array
    held_out_kwh: Array


@dataclass(frozen=True)
class CopPrediction:
    cop: Array
    held_out_cop: Array
    lift_k: Array


Prediction = RoomPrediction | FlowPrediction | ElectricityPrediction | CopPrediction


@dataclass(frozen=True, eq=False, repr=False)
class Identification(Outcome):
    components: str
    """Everything that was fitted, as a scenario's tables; empty if the data supports none."""
    component: str
    """The building alone, or else the heat pump."""
    predictions: tuple[Prediction, ...]
    """The data, beside what a fit predicts of it."""

    @property
    def paste(self) -> tuple[str, str]:
        """The file that has all there is to paste, and its text."""
        more = any(self.summary.get(key) for key in ("heat_pump", "thermostat"))
        if self.summary["kind"] == "building" and not more:
            return "component.toml", self.component
        return "components.toml", self.components

    def _write_data(self, folder: Path) -> None:
        for name, text in (("components", self.components), ("component", self.component)):
            if text:
                (folder / f"{name}.toml").write_text(text, encoding="utf-8")


def summary_head(kind: str, file_name: str) -> dict[str, Any]:
    return {
        "format": IDENTIFY_FORMAT,
        "flexloop": version("flexloop"),
        "kind": kind,
        "file": file_name,
    }


def as_sentences(notes: list[str]) -> list[str]:
    return [f"{note[0].upper()}{note[1:].removesuffix('.')}." for note in notes]
