"""LLVM's half of compiling: intermediate code in, an object file out.

It imports only llvmlite, so that a second process can run it as a script while Numba's half goes on in the first.
A thread would not do, as llvmlite holds one lock through every call.
"""

import contextlib
import pickle
import subprocess
import sys
from collections.abc import Collection, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import llvmlite.binding as llvm


def linked(texts: Iterable[str]) -> Any:
    module, *others = map(llvm.parse_assembly, texts)
    for other in others:
        module.link_in(other)
    return module


def object_file(texts: list[str], public: Collection[str], target: dict[str, Any]) -> bytes:
    """`target` has the keywords of `create_target_machine`. Other files can refer only to the `public` symbols."""
    machine = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(**target)
    module = linked(texts)
    for value in (*module.functions, *module.global_variables):
        # An address that Numba built in keeps its name, so that a test can tell if one is used.
        if not value.is_declaration and value.name not in public and not value.name.startswith("numba.dynamic"):
            value.linkage = "internal"
    tuning = llvm.create_pipeline_tuning_options(speed_level=3)
    tuning.loop_vectorization, tuning.slp_vectorization = True, False
    builder = llvm.create_pass_builder(machine, tuning)
    builder.getModulePassManager().run(module, builder)
    return bytes(machine.emit_object(module))


class Backend:
    """Makes object files in a second process, which starts with the first that is asked for."""

    def __init__(self) -> None:
        self.objects: dict[str, bytes] = {}  # by the name of a symbol that each defines
        self._feeder = ThreadPoolExecutor(1, "bvs-backend")
        self._process: subprocess.Popen[bytes] | None = None
        self._asked: list[tuple[str, tuple[Any, ...], Future[bytes]]] = []

    def ask(self, name: str, *arguments: Any) -> None:
        try:
            future = self._feeder.submit(self._delegate, arguments)
        except RuntimeError:  # Python is exiting, and starts no more work on threads.
            future = Future()
        self._asked.append((name, arguments, future))

    def _delegate(self, arguments: tuple[Any, ...]) -> bytes:
        if self._process is None:
            pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
            self._process = subprocess.Popen([sys.executable, "-P", __file__], **pipes)
        assert self._process.stdin and self._process.stdout
        pickle.dump(arguments, self._process.stdin)
        self._process.stdin.flush()
        return bytes(pickle.load(self._process.stdout))

    def finish(self) -> None:
        """Fill `objects`. This process makes what the other has not begun, or failed to make."""
        while self._asked:
            name, arguments, future = self._asked[-1]
            delegated = not future.cancel() and future.exception() is None
            self.objects[name] = future.result() if delegated else object_file(*arguments)
            self._asked.pop()
        if self._process is not None:
            with contextlib.suppress(OSError), self._process as process:
                self._process = None
                process.kill()
        self._feeder.shutdown()  # Nothing is left running between compilations.
        self._feeder = ThreadPoolExecutor(1, "bvs-backend")


if __name__ == "__main__":
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    while True:  # until the pipe closes
        pickle.dump(object_file(*pickle.load(sys.stdin.buffer)), sys.stdout.buffer)
        sys.stdout.buffer.flush()
