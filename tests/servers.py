"""Real servers on loopback, on free ports, which cannot outlive the tests."""

import getpass
import re
import shutil
import socket
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import contextmanager

import pytest

from experiments.bridges.hosting import listen, server_for

# Its input closes when the process that started it ends, however that happens.
_COMMAND = """
import os, sys, threading
threading.Thread(target=lambda: (os.read(0, 1), os._exit(1)), daemon=True).start()
if "mqtt" in sys.argv:  # no sensor will speak, so it need not wait long for them
    import experiments.bridges.mqtt.bridge as bridge
    bridge.SETTLING_S = 0.5
from experiments.cli.main import main
main()
"""


@contextmanager
def flexloop(*arguments):
    """The command in a process of its own."""
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    command = [sys.executable, "-c", _COMMAND, *map(str, arguments)]
    with subprocess.Popen(command, text=True, **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


def url_of(server):
    found = re.search(r"http://127\.0\.0\.1:\d+", server.stdout.readline())
    assert found, server.stderr.read()
    return found[0]


@contextmanager
def in_thread(app):
    """Saves the start of a process, where a test need not kill one."""
    listener, url = listen("127.0.0.1", 0)
    server = server_for(app)
    thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
    thread.start()
    try:
        yield url
    finally:
        server.should_exit = True
        thread.join()
        listener.close()


_AMQTT = """
import asyncio, os, sys, threading
from amqtt.broker import Broker
threading.Thread(target=lambda: (os.read(0, 1), os._exit(1)), daemon=True).start()
async def main():
    listener = {"type": "tcp", "bind": f"127.0.0.1:{sys.argv[1]}"}
    plugins = {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}}
    await Broker({"listeners": {"default": listener}, "plugins": plugins}).start()
    await asyncio.Event().wait()
asyncio.run(main())
"""
MOSQUITTO = shutil.which("mosquitto") or shutil.which("mosquitto", path="/usr/sbin")


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


@contextmanager
def broker(kind, port, settings=("allow_anonymous true",)):
    """A real MQTT broker: "amqtt" from PyPI, or "mosquitto"."""
    if kind == "amqtt":
        pytest.importorskip("amqtt", reason="needs the extra dev")
    with tempfile.NamedTemporaryFile("w", suffix=".conf") as config:
        lines = [f"user {getpass.getuser()}", f"listener {port} 127.0.0.1", *settings]
        print(*lines, sep="\n", file=config, flush=True)
        command = (
            [sys.executable, "-c", _AMQTT, str(port)]
            if kind == "amqtt"
            else [MOSQUITTO, "-c", config.name]
        )
        with subprocess.Popen(command, stdin=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
            try:
                eventually(lambda: process.poll() is not None or _listens(port))
                assert process.poll() is None
                yield process
            finally:
                process.kill()


def _listens(port):
    with socket.socket() as probe:
        return not probe.connect_ex(("127.0.0.1", port))


def eventually(condition, patience_s=120):
    deadline_s = time.monotonic() + patience_s
    while not (found := condition()):
        assert time.monotonic() < deadline_s, "it never happened"
        time.sleep(0.05)
    return found
