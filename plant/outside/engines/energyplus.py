"""EnergyPlus owns its loop and calls back, so it runs on a thread that waits for each step."""

import json
import os
import queue
import re
import threading
from collections.abc import Callable, Sequence
from datetime import UTC, datetime, timedelta, timezone
from pathlib import Path
from typing import Any

from plant.outside.engines.base import Engine, Inputs, Job, Offered, Sample
from signals.errors import InputError, RunError, check_extra
from signals.settings import HOUR_S

WEATHER_RUN = 3
"""`kind_of_sim` of a run period. Callbacks also fire for design days, sizing and warm-up."""
OUTDOOR = "Site Outdoor Air Drybulb Temperature"
_DICTIONARY_LINE = re.compile(r"^(Zone|HVAC),\w+,(.+?) \[(.*)\]", re.MULTILINE)
_MOST_ERRORS = 4


class EnergyPlus(Engine):
    """Points are "VARIABLE, KEY", a meter's name, and "TYPE, CONTROL, KEY" for an actuator.

    Energy in a step is offered as its mean power.
    """

    outdoor = f"{OUTDOOR}, Environment"

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        check_extra("energyplus", "EnergyPlus", "pyenergyplus")
        from pyenergyplus.api import EnergyPlusAPI

        self._zone = _standard_time(job.weather)
        self._api, self._folder = EnergyPlusAPI(), Path(job.folder)
        self._io = self._api.exchange
        first = datetime.fromtimestamp(job.start_s - job.lead_in_s, self._zone)
        first = first.replace(hour=0, minute=0)
        self.time_s = round(first.timestamp())
        os.chdir(Path(job.address).parent)  # the model may name files beside it
        model = _for_period(self._model(), first, datetime.fromtimestamp(job.end_s, self._zone))
        (self._folder / "run.epJSON").write_text(json.dumps(model), encoding="utf-8")
        self._turns: queue.Queue[Inputs] = queue.Queue()
        self._done: queue.Queue[BaseException | None] = queue.Queue()
        self._readers: list[tuple[Callable[[Any, int], float], int, bool, bool]] = []
        """For each read point: its getter, its handle, whether it is HVAC's, and an energy."""
        self._actuators: list[int] = []
        self._sums: list[float] = []
        self._state = self._new_state()
        for name in {OUTDOOR, *(w.partition(",")[0].strip() for w in job.wanted if "," in w)}:
            self._io.request_variable(self._state, name, "*")
        threading.Thread(target=self._run, daemon=True).start()
        self._wait(InputError)
        self.step_s = HOUR_S // self._io.num_time_steps_in_hour(self._state)
        self._list_points()

    def connect(self, reads: Sequence[str], writes: Sequence[str], first: Inputs) -> list[float]:
        io, state = self._io, self._state
        for name in reads:
            if name in self._meters:
                # EnergyPlus 25.2 takes its first meter's handle, which is 0, for "not found".
                is_first = name == next(iter(self._meters))
                handle = max(io.get_meter_handle(state, name), 0 if is_first else -1)
                self._readers.append((io.get_meter_value, handle, False, self._meters[name] == "J"))
                continue
            point = self._found[name]
            handle = io.get_variable_handle(state, point.name, point.key)
            of_hvac = point.name.lower() in self._of_hvac
            self._readers.append((io.get_variable_value, handle, of_hvac, _unit(point) == "J"))
        for point in map(self._found.__getitem__, writes):
            self._actuators.append(io.get_actuator_handle(state, point.name, point.type, point.key))
        handles = [*(reader[1] for reader in self._readers), *self._actuators]
        for name, handle in zip([*reads, *writes], handles, strict=True):
            if handle < 0:
                raise InputError(f"EnergyPlus lists '{name}', but gives no access to it.")
        return [0.0 if energy else get(state, at) for get, at, _, energy in self._readers]

    def advance(self, rows: Sequence[Inputs]) -> list[Sample]:
        samples = []
        for row in rows:
            self._check_clock()
            self._sums = [0.0] * len(self._readers)
            self._turns.put(row)
            self._wait(RunError)
            self.time_s += self.step_s
            samples.append((self.time_s, self._sums))
        return samples

    def _run(self) -> None:
        runtime, state = self._api.runtime, self._state
        runtime.callback_begin_zone_timestep_before_init_heat_balance(
            state, self._live(self._begin)
        )
        runtime.callback_end_system_timestep_after_hvac_reporting(state, self._live(self._hvac))
        runtime.callback_end_zone_timestep_after_zone_reporting(state, self._live(self._zones))
        model = str(self._folder / "run.epJSON")
        runtime.run_energyplus(state, ["-w", self.job.weather, "-d", self.job.folder, model])
        self._done.put(EOFError())

    def _live(self, callback: Callable[[], None]) -> Callable[[Any], None]:
        def guarded(state: Any) -> None:
            if self._io.kind_of_sim(state) == WEATHER_RUN and not self._io.warmup_flag(state):
                try:
                    callback()
                except BaseException as error:  # ctypes would print it and carry on
                    self._done.put(error)

        return guarded

    def _begin(self) -> None:
        self._done.put(None)
        row = self._turns.get()
        for handle, value in zip(self._actuators, row, strict=True):
            if value is None:
                self._io.reset_actuator(self._state, handle)
            else:
                self._io.set_actuator_value(self._state, handle, value)

    def _hvac(self) -> None:
        """A zone step may hold several shorter steps of the HVAC."""
        self._add(True, self._io.system_time_step(self._state) * HOUR_S)

    def _zones(self) -> None:
        self._add(False, self.step_s)

    def _add(self, of_hvac: bool, length_s: float) -> None:
        for index, (get, handle, hvac, energy) in enumerate(self._readers):
            if hvac == of_hvac:
                amount = get(self._state, handle) * (1 if energy else length_s)
                self._sums[index] += amount / self.step_s

    def _wait(self, kind: type[Exception]) -> None:
        outcome = self._done.get()
        if isinstance(outcome, EOFError):
            raise kind(f"EnergyPlus stopped. {self._errors()}")
        if outcome is not None:
            raise outcome

    def _check_clock(self) -> None:
        io, state, ours = self._io, self._state, datetime.fromtimestamp(self.time_s, self._zone)
        theirs = io.month(state), io.day_of_month(state), io.hour(state)
        if theirs != (ours.month, ours.day, ours.hour):
            raise InputError(
                f"EnergyPlus is at day {theirs[1]} of month {theirs[0]}, when the scenario is at "
                f"{ours:%d %B}. Its weather file has no such day. Move the period, or use a file "
                "that has it."
            )

    def _list_points(self) -> None:
        variables = _DICTIONARY_LINE.findall(self._text("rdd"))
        self._meters = {name: unit for _, name, unit in _DICTIONARY_LINE.findall(self._text("mdd"))}
        self._of_hvac = {name.lower() for kind, name, _ in variables if kind == "HVAC"}
        self._found: dict[str, Any] = {}
        for point in self._io.get_api_data(self._state):
            if point.what == "Actuator":
                self._found[f"{point.name}, {point.type}, {point.key}"] = point
            elif point.what == "OutputVariable":
                self._found[f"{point.name}, {point.key}"] = point
        self.points = [
            Offered(name, _as_power(_unit(point)), point.what == "Actuator")
            for name, point in self._found.items()
        ]
        self.points += [Offered(n, _as_power(unit), False) for n, unit in self._meters.items()]
        # Only the variables that were asked for have keys by now.
        known = {point.name.lower() for point in self._found.values()}
        self.points += [
            Offered(f"{name}, *", _as_power(unit), False)
            for _, name, unit in variables
            if name.lower() not in known
        ]

    def _model(self) -> dict[str, Any]:
        path = Path(self.job.address)
        if path.suffix.lower() != ".epjson":
            arguments = ["--convert-only", "-d", self.job.folder, str(path)]
            failed = self._api.runtime.run_energyplus(self._new_state(), arguments)
            path = self._folder / f"{path.stem}.epJSON"
            if failed or not path.is_file():
                raise InputError(f"EnergyPlus cannot read the model. {self._errors()}")
        try:
            model = json.loads(path.read_bytes())
        except ValueError as error:
            raise InputError(f"it is not valid epJSON: {error}.") from None
        if not isinstance(model, dict) or not all(isinstance(v, dict) for v in model.values()):
            raise InputError("it is JSON, but no EnergyPlus model.")
        return model

    def _new_state(self) -> Any:
        state = self._api.state_manager.new_state()
        self._api.runtime.set_console_output_status(state, False)
        return state

    def _text(self, suffix: str) -> str:
        path = self._folder / f"eplusout.{suffix}"
        return path.read_text(encoding="utf-8", errors="replace") if path.is_file() else ""

    def _errors(self) -> str:
        text = self._text("err")
        found = re.findall(
            r"\*\* +(?:Severe|Fatal) +\*\* *(.*(?:\n +\*\* +~~~ +\*\*.*){0,2})", text
        )
        lines = [re.sub(r"\s*\*\* +~~~ +\*\*\s*", " ", line)[:400] for line in found]
        return "\n  ".join(["It says:", *lines[:_MOST_ERRORS]]) if lines else "It gave no reason."


def _standard_time(weather: str | None) -> timezone:
    if weather is None:
        raise InputError('EnergyPlus needs weather. Set plant.weather = "FILE.epw".')
    try:
        with Path(weather).open(encoding="latin-1") as lines:
            hours = float(lines.readline().split(",")[8])
        return timezone(timedelta(hours=hours)) if hours else UTC
    except OSError as error:
        raise InputError(f"plant.weather: {weather} cannot be read: {error.strerror}.") from None
    except (ValueError, IndexError):
        raise InputError(f"plant.weather: {weather} is no EPW file. Name one.") from None


def _for_period(model: dict[str, Any], first: datetime, end: datetime) -> dict[str, Any]:
    """The model with our period in place of its own, and without its reports."""
    reports = ("Output:", "OutputControl:")
    model = {kind: objects for kind, objects in model.items() if not kind.startswith(reports)}
    period = dict(next(iter(model.get("RunPeriod", {}).values()), {}))
    period.pop("day_of_week_for_start_day", None)
    for side, day in (("begin", first), ("end", end)):
        period |= {f"{side}_year": day.year, f"{side}_month": day.month}
        period[f"{side}_day_of_month"] = day.day
    model["RunPeriod"] = {"flexloop": period}
    model["Output:VariableDictionary"] = {"flexloop": {"key_field": "regular"}}
    for control in model.get("SimulationControl", {}).values():
        control["run_simulation_for_weather_file_run_periods"] = "Yes"
        control["run_simulation_for_sizing_periods"] = "No"
    return model


def _unit(point: Any) -> str:
    return str(point.unit).strip("[] ")


def _as_power(unit: str) -> str:
    return "W" if unit == "J" else unit
