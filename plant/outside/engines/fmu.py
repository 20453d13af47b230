"""A co-simulation FMU of FMI 2 or 3, through FMPy."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from plant.outside.engines.base import Engine, Inputs, Job, Offered, Sample
from signals.errors import InputError, check_extra, suggest

_NUMBERS = re.compile(r"Real|Float\d+|U?Int(eger|\d+)|Boolean")


class Fmu(Engine):
    """An input that no controller gives has its start value. As in BOPTEST, an input `X_u` may
    have a flag `X_activate`, which is then set while it is given."""

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        check_extra("fmu", "an FMU", "fmpy")
        import fmpy

        try:
            self._model = model = fmpy.read_model_description(job.address, validate=False)
            folder = fmpy.extract(job.address, str(Path(job.folder) / "fmu"))
        except Exception as error:
            raise InputError(f"it cannot be read as an FMU: {error}.") from None
        if model.coSimulation is None or model.fmiVersion.startswith("1"):
            raise InputError(
                "it is not a co-simulation FMU of FMI 2 or 3. Export it again as one, with its "
                "solver."
            )
        if fmpy.platform not in (platforms := fmpy.supported_platforms(job.address)):
            raise InputError(
                f"it has no binary for {fmpy.platform}, only: {', '.join(platforms) or 'none'}. "
                "Export it for this platform."
            )
        try:
            self._fmu = fmpy.instantiate_fmu(folder, model, "CoSimulation")
        except Exception as error:
            if missing := re.search(r"(\S+): cannot open shared object", str(error)):
                raise InputError(
                    f"it needs the library {missing[1]}, which this machine lacks. Install it."
                ) from None
            raise
        self._variables = {
            variable.name: variable
            for variable in model.modelVariables
            if _NUMBERS.fullmatch(variable.type) and not getattr(variable, "dimensions", None)
        }
        self.points = [
            Offered(name, _unit(variable), variable.causality == "input")
            for name, variable in self._variables.items()
        ]
        self.time_s, self.step_s = job.start_s - job.lead_in_s, job.step_s

    def connect(self, reads: Sequence[str], writes: Sequence[str], first: Inputs) -> list[float]:
        self._reads, self._writes, fmu = reads, writes, self._fmu
        settable = [name for name, v in self._variables.items() if v.start is not None]
        for name, value in self.job.parameters.items():
            if name not in settable:
                raise InputError(
                    f"plant.parameters: the FMU has no parameter '{name}'. "
                    f"{suggest(name, settable[:2000])}"
                )
            self._set(name, value)
        start_s = float(self.time_s - self.job.zero_s)
        if self._model.fmiVersion.startswith("2"):
            fmu.setupExperiment(startTime=start_s)
            fmu.enterInitializationMode()
        else:
            fmu.enterInitializationMode(startTime=start_s)
        self._write(first)
        fmu.exitInitializationMode()
        return self._read()

    def advance(self, rows: Sequence[Inputs]) -> list[Sample]:
        samples = []
        for row in rows:
            self._write(row)
            self._fmu.doStep(float(self.time_s - self.job.zero_s), float(self.step_s))
            self.time_s += self.step_s
            samples.append((self.time_s, self._read()))
        return samples

    def _write(self, row: Inputs) -> None:
        for name, value in zip(self._writes, row, strict=True):
            self._set(name, self._start(name) if value is None else value)
            if name.endswith("_u") and (flag := f"{name[:-2]}_activate") in self._variables:
                self._set(flag, value is not None)

    def _start(self, name: str) -> float:
        text = self._variables[name].start or "0"
        return self.job.parameters.get(name, float({"true": 1, "false": 0}.get(text, text)))

    def _set(self, name: str, value: float) -> None:
        variable = self._variables[name]
        whole = not variable.type.startswith(("Real", "Float"))
        setter = getattr(self._fmu, f"set{variable.type}")
        setter([variable.valueReference], [round(value) if whole else value])

    def _read(self) -> list[float]:
        variables = map(self._variables.__getitem__, self._reads)
        return [float(getattr(self._fmu, f"get{v.type}")([v.valueReference])[0]) for v in variables]


def _unit(variable: Any) -> str:
    return variable.unit or getattr(variable.declaredType, "unit", None) or ""
