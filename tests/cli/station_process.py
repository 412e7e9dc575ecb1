"""A station in a process of its own, which is killed at the end of the block."""

import asyncio
import subprocess
from contextlib import asynccontextmanager, suppress

from tests.cli.csms_process import OCPP_TX

QUICK = [
    "--set=SampledDataCtrlr.TxUpdatedInterval=1",
    "--set=OCPPCommCtrlr.RetryBackOffWaitMinimum=1",
    "--set=OCPPCommCtrlr.RetryBackOffRandomRange=0",
    "--set=OCPPCommCtrlr.RetryBackOffRepeatTimes=0",
]


@asynccontextmanager
async def station(*flags):
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    process = await asyncio.create_subprocess_exec(*OCPP_TX, "station", *flags, **pipes)
    try:
        async with asyncio.timeout(60):
            yield process
    finally:
        with suppress(ProcessLookupError):
            process.kill()
        await process.communicate()


async def said(process, text):
    while text not in (line := (await process.stderr.readline()).decode()):
        assert line, f"the station exited without saying {text}"
