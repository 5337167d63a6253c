"""Turn each function into machine code once, on another core.

Numba optimises a function again inside each of its callers, which is most of its time on code as deep as ours. Here a
long function becomes an object file of its own, and a short one is copied into its callers, to be inlined.
"""

import contextlib
import sys
import uuid
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import llvmlite.binding as llvm
from numba import _dynfunc
from numba.core import cgutils, codegen, compiler
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target

from bvs_engine.collector import collector_paused
from bvs_engine.kernels.backend import Backend, linked

_LONGEST_INLINED = 400  # instructions, before any optimising
_WRAPPER = "_ZN7cpython"  # how Numba begins the names of the functions that Python can call

_backend = Backend()
_loaded: set[str] = set()
_chores: list[Callable[[], None]] = []

# Numba's own hash and test read all forty flags at each look-up of an operator, a fifth of its half of the work.
_equal_flags = compiler.Flags.__eq__
compiler.Flags.__hash__ = lambda _flags: 0
compiler.Flags.__eq__ = lambda one, other: one._values == getattr(other, "_values", None) or _equal_flags(one, other)


def _generator() -> Any:
    return cpu_target.target_context.codegen()


def _ask_for_object(texts: list[str], public: list[str]) -> None:
    target = {"opt": 3}
    _generator()._customize_tm_options(target)
    _backend.ask(public[0], texts, public, target)


def _object_files(names: set[str]) -> dict[str, bytes]:
    _backend.finish()
    return {name: _backend.objects[name] for name in sorted(names)}


def _load(objects: dict[str, bytes]) -> Any:
    engine = _generator()._engine._ee
    for name in objects.keys() - _loaded:
        engine.add_object_file(llvm.ObjectFileRef.from_data(objects[name]))
    _loaded.update(objects)
    engine.finalize_object()
    return engine


class _Unplaced:
    def set_env(self, _name: str, _environment: Any) -> None:
        """Only a function that Python calls needs its environment."""


class _Library(codegen.JITCodeLibrary):
    """What a caller needs of a function: `texts` of intermediate code to copy, and `objects` to load."""

    codegen = _Unplaced()

    def __init__(self, generator: Any, name: str) -> None:
        super().__init__(generator, name)
        self.texts: dict[str, str] = {}
        self.objects: set[str] = set()
        self._modules: list[Any] = []

    def add_ir_module(self, module: Any) -> None:
        self._modules.append(module)

    def finalize(self) -> None:
        own = [each for module in self._modules for each in module.functions if each.blocks and not each.linkage]
        if any(function.name.startswith(_WRAPPER) for function in own):
            self._become_ordinary()
            return
        self.gather(own[0].name if own else self.name)
        length = sum(len(block.instructions) for function in own for block in function.blocks)
        if length > _LONGEST_INLINED and "alwaysinline" not in own[0].attributes:
            _ask_for_object(list(self.texts.values()), [function.name for function in own])
            self.texts, self.objects = {}, self.objects | {own[0].name}

    def gather(self, name: str) -> None:
        for number, module in enumerate(self._modules):
            self.texts[f"{name} {number}"] = cgutils.normalize_ir_text(str(module))
        for callee in self._linking_libraries:
            if isinstance(callee, _Library):
                self.texts, self.objects = self.texts | callee.texts, self.objects | callee.objects
            else:
                self.texts[f"{id(callee)}"] = str(callee._get_module_for_linking())
        self._modules, self._finalized = [], True

    def _become_ordinary(self) -> None:
        """For a function from outside the package that Python may call too."""
        self.__class__ = codegen.JITCodeLibrary
        for module in self._modules:
            self.add_ir_module(module)
        self.finalize()

    def _get_module_for_linking(self) -> Any:
        """For a caller that Numba compiles in its own way. It shares the helpers that it built for us."""
        self._ensure_finalized()
        _load(_object_files(self.objects))
        module = linked([str(self._final_module), *self.texts.values()])
        for function in module.functions:
            if not function.is_declaration and function.linkage == llvm.Linkage.external:
                function.linkage = "linkonce_odr"
        return module

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0 if isinstance(self, _Library) else self.get_pointer_to_function(name)

    def serialize_using_object_code(self) -> Any:
        return self.name, self.texts, _object_files(self.objects)

    @classmethod
    def _unserialize(cls, generator: Any, state: Any) -> Any:
        name, texts, objects = state
        library = cls(generator, name)
        library.texts, library.objects, library._finalized = texts, set(objects), True
        _backend.objects.update(objects)
        return library


def when_finished(chore: Callable[[], None]) -> None:
    """Do this at the end of `compiling`, when the object files have been made."""
    _chores.append(chore)


@contextlib.contextmanager
def compiling() -> Iterator[None]:
    """Have Numba compile in this way meanwhile."""
    with global_compiler_lock, collector_paused():
        generator = _generator()
        before = generator._library_class
        generator._library_class = _Library
        try:
            yield
        finally:
            generator._library_class = before
            while _chores and before is not _Library:
                _chores.pop()()


class MachineCode(NamedTuple):
    """Object files, in which `symbol` is a function that Python can call."""

    symbol: str
    objects: dict[str, bytes]
    environment: Any

    def load(self, function: Callable[..., Any]) -> Callable[..., Any]:
        address = _load(self.objects).get_function_address(self.symbol)
        _generator().set_env(f"{self.symbol}_environment", self.environment)
        return _dynfunc.make_function(sys.modules[__name__], function.__name__, "", address, self.environment, ())


def machine_code(result: Any) -> MachineCode:
    """From Numba's result of compiling a function under `compiling`."""
    context, description = result.target_context.subtarget(enable_nrt=False), result.fndesc
    library, symbol = _Library(_generator(), "entry"), f"bvs_{uuid.uuid4().hex}"
    library.add_linking_library(result.library)
    with context.push_code_library(library):
        context.create_cpython_wrapper(library, description, result.environment, None, release_gil=True)
    library.gather(symbol)
    public = {description.llvm_cpython_wrapper_name: symbol, description.env_name: f"{symbol}_environment"}
    texts = list(library.texts.values())
    for old, new in public.items():  # Names that no other process can have given to a file in the cache.
        texts[0] = texts[0].replace(f'@"{old}"', f'@"{new}"')
    _ask_for_object(texts, list(public.values()))
    return MachineCode(symbol, _object_files(library.objects | {symbol}), result.environment)
