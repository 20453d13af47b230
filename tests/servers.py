"""Real servers on loopback, on free ports, which cannot outlive the tests."""

import re
import subprocess
import sys
import threading
from contextlib import contextmanager

import uvicorn

from experiments.bridges.hosting import listen

# Its input closes when the process that started it ends, however that happens.
_COMMAND = """
import os, threading
threading.Thread(target=lambda: (os.read(0, 1), os._exit(1)), daemon=True).start()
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
    server = uvicorn.Server(uvicorn.Config(app, log_level="error", lifespan="off", ws="none"))
    thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
    thread.start()
    try:
        yield url
    finally:
        server.should_exit = True
        thread.join()
        listener.close()
