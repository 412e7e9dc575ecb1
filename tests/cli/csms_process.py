"""A backend in a process of its own."""

import json
import re
import subprocess
import sys
import threading
from contextlib import contextmanager

import anyio.to_thread

OCPP_TX = [sys.executable, "-c", "import sys; from ocpp_tx.cli import main; sys.exit(main())"]


@contextmanager
def running(command, *, announces_on="stderr", **options):
    """The process, with the `port` that it announced. It is killed if a test hangs."""
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    with subprocess.Popen([*map(str, command)], text=True, **{**pipes, **options}) as process:
        watchdog = threading.Timer(60, process.kill)
        watchdog.start()
        try:
            seen = []
            for line in getattr(process, announces_on):
                seen.append(line)
                if found := re.search(r"://127\.0\.0\.1:(\d+)", line):
                    process.port = int(found[1])
                    break
            else:
                raise AssertionError("".join(seen) + process.stderr.read())
            yield process
        finally:
            watchdog.cancel()
            process.kill()


def backend(*flags, **options):
    return running([*OCPP_TX, "csms", "--port", "0", *flags], **options)


async def command(process, line):
    process.stdin.write(line + "\n")
    process.stdin.flush()
    return json.loads(await anyio.to_thread.run_sync(process.stdout.readline))
