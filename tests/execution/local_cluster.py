"""A real Dask scheduler and workers, each a process of its own, on loopback and with no web server."""

import asyncio
import os
import subprocess
import sys
from pathlib import Path

HOST = "127.0.0.1"


class LocalCluster:
    def __init__(self, folder):
        self._folder, self.workers = folder, {}
        self.scheduler, self.address = self._node()

    def _node(self, *arguments, **environment):
        command = [sys.executable, "-m", "tests.execution.local_cluster", str(self._folder), *arguments]
        with (self._folder / "log").open("a") as log:
            process = subprocess.Popen(
                command,
                cwd=Path(__file__).parents[2],
                env=os.environ | environment,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
            )
        address = process.stdout.readline().decode().strip()
        assert address.startswith(f"tcp://{HOST}:"), (self._folder / "log").read_text()
        return process, address

    def fill(self, workers, memory_limit="0", **environment):
        while len(self.workers) < workers:
            process, address = self._node(self.address, memory_limit, **environment)
            self.workers[address] = process

    def kill_worker(self, address=None):
        _kill(self.workers.pop(address or next(iter(self.workers))))

    def close(self):
        for process in (*self.workers.values(), self.scheduler):
            _kill(process)
        self.workers.clear()


def _kill(process):
    process.kill()
    with process:
        process.wait()


def _keep_to_loopback(event, arguments):
    if event in ("socket.connect", "socket.bind") and arguments[1][0] != HOST:
        raise OSError(f"The test cluster stays on loopback, but {event} was given {arguments[1]}.")


async def _serve(folder, scheduler=None, memory_limit=None):
    from distributed import Scheduler, Worker
    from distributed.node import ServerNode
    from tornado.httpserver import HTTPServer

    def without_listening(self, *_, **__):
        self.http_server = HTTPServer(lambda request: None)
        self.http_server.port = 0

    ServerNode.start_http_server = without_listening  # Dask opens this port even when it has no dashboard.
    if scheduler is None:
        node = Scheduler(host=HOST, port=0, dashboard=False, local_directory=folder)
    else:
        node = Worker(
            scheduler, host=HOST, nthreads=2, dashboard=False, local_directory=folder, memory_limit=memory_limit
        )
    async with node:
        print(node.address, flush=True)
        await asyncio.to_thread(sys.stdin.read)  # It ends with the tests, however they end.


if __name__ == "__main__":
    sys.addaudithook(_keep_to_loopback)
    asyncio.run(_serve(*sys.argv[1:]))
