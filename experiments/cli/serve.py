"""`flexloop serve`."""

import logging
import signal
import threading
from pathlib import Path
from typing import Annotated

import typer

from experiments.cli.common import ScenarioArgument, SetOption, load, naming, warn
from signals.errors import InputError, check_extra

serve = typer.Typer(
    help="Serve a controller or a plant, over HTTP or MQTT.",
    no_args_is_help=True,
    rich_markup_mode=None,
)

ControllerOption = Annotated[
    str, typer.Option(metavar="NAME", help="mpc, rule, tuned-rule or file.py:Class.")
]
StateOption = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="Where its memory is kept. Default: state/SCENARIO."),
]
HostOption = Annotated[
    str, typer.Option(metavar="ADDRESS", help="Any address but loopback needs a token.")
]
PortOption = Annotated[int, typer.Option(min=0, max=65535, metavar="N", help="0 takes a free one.")]
TokenOption = Annotated[
    str | None,
    typer.Option(
        metavar="SECRET",
        envvar="FLEXLOOP_TOKEN",
        show_envvar=True,
        help="The secret that clients must send.",
    ),
]


@serve.command()
def controller(
    scenario: ScenarioArgument,
    controller: ControllerOption = "mpc",
    settings: SetOption = None,
    state: StateOption = None,
    host: HostOption = "127.0.0.1",
    port: PortOption = 8100,
    token: TokenOption = None,
) -> None:
    """Take measurements, and answer with set-points and a plan."""
    _check(host, token)
    loaded = load(scenario, settings)

    from experiments.bridges.hosting import Guard, listen, serve_on
    from experiments.bridges.service.app import controller_app, refusal
    from experiments.bridges.service.store import Store
    from experiments.controllers.protocol import MAX_BODY_BYTES

    folder = state or Path("state") / Path(scenario).stem
    with naming(scenario):
        app = controller_app(Store(loaded, controller, folder))
    listener, url = listen(host, port)
    typer.echo(f"Serving the controller at {url} (docs: {url}/docs; state: {folder})")
    serve_on(listener, Guard(app, token, MAX_BODY_BYTES, refusal))


@serve.command()
def mqtt(
    scenario: ScenarioArgument,
    broker: Annotated[
        str,
        typer.Option(
            metavar="URL",
            help="mqtt:// or, with TLS, mqtts://user@host. The password is read from "
            "FLEXLOOP_MQTT_PASSWORD, and a private authority's certificate from FLEXLOOP_MQTT_CA.",
        ),
    ] = "mqtt://127.0.0.1:1883",
    live: Annotated[
        bool, typer.Option("--live", help="Command the site, unless its switch has said otherwise.")
    ] = False,
    controller: ControllerOption = "mpc",
    settings: SetOption = None,
    state: StateOption = None,
) -> None:
    """Run the controller beside a site that speaks MQTT. At first it only plans and logs."""
    check_extra("mqtt", "MQTT", "paho", "filelock")
    loaded = load(scenario, settings)

    from experiments.bridges.mqtt import connection
    from experiments.bridges.mqtt.bridge import Bridge, Publish
    from experiments.bridges.service.store import Store
    from experiments.controllers.broker import Broker

    address, folder = Broker.at(broker), state or Path("state") / Path(scenario).stem
    if not loaded.mqtt.readings:
        warn(["The scenario has no [mqtt.readings], so the bridge is of use only for a rehearsal."])

    def make_bridge(publish: Publish) -> Bridge:
        with naming(scenario):
            bridge = Bridge(Store(loaded, controller, folder), folder, publish, live)
        mode = "in control" if bridge.in_control else "in shadow mode, and commands nothing"
        typer.echo(
            f"Serving {bridge.prefix}/ at {address} (state and log: {folder}). It is {mode}."
        )
        return bridge

    stop = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stop.set())
    logging.basicConfig(format="%(asctime)s %(message)s")
    logging.getLogger("experiments.bridges.mqtt").setLevel(logging.INFO)
    connection.serve(address, make_bridge, stop)


@serve.command()
def plant(
    scenarios: Annotated[
        list[str] | None,
        typer.Argument(metavar="[SCENARIO]...", help="Your own, beside the bundled ones."),
    ] = None,
    settings: SetOption = None,
    floor_area_m2: Annotated[
        float, typer.Option(metavar="AREA", help="What the KPIs are divided by.")
    ] = 1.0,
    max_sessions: Annotated[
        int, typer.Option(min=1, metavar="N", help="How many tests may be open.")
    ] = 32,
    idle: Annotated[
        str, typer.Option(metavar="DURATION", help="When an unused test expires.")
    ] = "15min",
    host: HostOption = "127.0.0.1",
    port: PortOption = 8000,
    token: TokenOption = None,
) -> None:
    """Offer scenarios as test cases, behind BOPTEST's REST protocol."""
    _check(host, token)
    if settings and not scenarios:
        raise InputError("--set needs a scenario to act on. Name it, as in `serve plant house`.")
    if not 1e-3 <= floor_area_m2 <= 1e9:
        raise InputError(f"--floor-area-m2 is {floor_area_m2:g}. Give the area, such as 160.")
    idle_s = _idle_s(idle)

    from experiments.bridges.boptest.app import MAX_BODY_BYTES, Sessions, envelope, plant_app
    from experiments.bridges.boptest.case import Case
    from experiments.bridges.boptest.session import Session
    from experiments.bridges.hosting import Guard, listen, serve_on
    from experiments.scenarios.files import bundled_names, bundled_path

    cases = {}
    for name in bundled_names():
        bundled = load(str(bundled_path(name)), None)
        if bundled.programmes:
            warn([f"{name} is served without its programmes, which need a baseline run."])
        cases[name] = Case(bundled.changed(programmes=()))
    names = [Path(scenario).stem for scenario in scenarios or ()]
    for name, scenario in zip(names, scenarios or (), strict=True):
        if names.count(name) > 1:
            raise InputError(f"Two scenarios would be the test case '{name}'. Rename one.")
        loaded = load(scenario, settings)
        with naming(scenario):
            cases[name] = Case(loaded)
            Session(name, cases[name], floor_area_m2)  # bad data shows now, and not to a client
        warn(f"{name}: {note}" for note in cases[name].world.notes)
    app = plant_app(Sessions(cases, floor_area_m2, max_sessions, idle_s))
    listener, url = listen(host, port)
    typer.echo(f"Serving the plant at {url} (test cases: {', '.join(cases)})")
    serve_on(listener, Guard(app, token, MAX_BODY_BYTES, envelope))


def _idle_s(text: str) -> float:
    from signals.settings import parse_duration

    try:
        idle_s = parse_duration(text).total_seconds()
    except ValueError as error:
        raise InputError(f"--idle: {error}") from None
    if idle_s <= 0:
        raise InputError("--idle must be at least 1s. Lengthen it.")
    return idle_s


def _check(host: str, token: str | None) -> None:
    check_extra("serve", "Serving", "fastapi", "filelock", "uvicorn")
    from experiments.bridges.hosting import check_access

    check_access(host, token)
