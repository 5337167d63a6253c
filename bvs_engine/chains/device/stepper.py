"""Takes a batch through its steps: fused and as CUDA graphs where that works, and otherwise plainly."""

import logging
from collections.abc import Callable, Iterable
from functools import partial

import torch
from torch import Tensor

from bvs_engine.chains.device import launches
from bvs_engine.chains.device.launches import Launch
from bvs_engine.kernels.device.factor import Factor
from bvs_engine.kernels.device.latent import Latent
from bvs_engine.kernels.device.steps import Noise, Row, Step
from bvs_engine.kernels.device.tempering import Rates, State, Tempering

Steps = Iterable[tuple[Step, Noise]]
_Outcome = tuple[State, Tensor, list[Row]]


def _tensors(state: State) -> list[Tensor]:
    return [*state.factor, *state.latent, *state.rates]


def _copies(tensors: Iterable[Tensor]) -> tuple[Tensor, ...]:
    return tuple(tensor.clone(memory_format=torch.contiguous_format) for tensor in tensors)


def _copy_of(state: State) -> State:
    return State(Factor(*_copies(state.factor)), Latent(*_copies(state.latent)), Rates(*_copies(state.rates)))


def _overwrite(targets: Iterable[Tensor], sources: Iterable[Tensor]) -> None:
    for target, source in zip(targets, sources, strict=True):
        if target is not source and target.numel():
            target.copy_(source)


def _in_place(step: Step, kernel: Tempering, state: State, sums: Tensor, noise: Noise) -> Row:
    after, row = step(kernel, state, sums, noise)
    _overwrite(_tensors(state), _tensors(after))
    return row


def _plainly(kernel: Tempering, state: State, sums: Tensor, steps: Steps) -> _Outcome:
    rows, sums = [], sums.clone()
    for step, noise in steps:
        state, row = step(kernel, state, sums, noise)
        rows.append(row)
    return state, sums, rows


class _Setback(Exception):
    def __init__(self, what: str, cause: Exception) -> None:
        first_line = str(cause).strip().partition("\n")[0]
        super().__init__(f"{what} ({type(cause).__name__}: {first_line}).")


class Stepper:
    """Launches work on its own copy of the state, so the one that it is given stays as it is."""

    def __init__(self, device: torch.device) -> None:
        self._device, self._may_fuse = device, device.type in ("cpu", "cuda")
        self._launches: dict[Step, tuple[Launch, Noise]] = {}
        self._made_for: tuple[object, ...] = ()
        self._stream: torch.cuda.Stream | None = None
        self.fused, self.captured = False, launches.has_graphs(device)  # how the last steps ran
        self.setbacks: list[str] = []

    def run(self, kernel: Tempering, state: State, sums: Tensor, steps: Callable[[], Steps], *, fuse: bool) -> _Outcome:
        """The state and the sums after `steps`, and a row for each. What fails is given up, and they start again."""
        while True:
            self.fused = fuse and self._may_fuse
            if not (self.fused or self.captured):
                return _plainly(kernel, state, sums, steps())
            try:
                return self._launch(kernel, state, sums, steps())
            except _Setback as setback:
                logging.getLogger(__name__).info("%s", setback, exc_info=True)
                self.setbacks.append(str(setback))
                self._made_for, self._launches = (), {}

    def _launch(self, kernel: Tempering, state: State, sums: Tensor, steps: Steps) -> _Outcome:
        purpose = (kernel, kernel.shortlist, state.factor.members.shape, self.fused)
        if purpose == self._made_for:
            _overwrite(self._held(), [*_tensors(state), sums])
        else:
            self._made_for, self._launches, self._state, self._sums = purpose, {}, _copy_of(state), sums.clone()
        rows = []
        for step, noise in steps:
            if step not in self._launches:
                self._launches[step] = self._prepare(step, kernel, _copies(noise))
            launch, held_noise = self._launches[step]
            _overwrite(held_noise, noise)
            rows.append(launch())
        return _copy_of(self._state), self._sums.clone(), rows

    def _held(self) -> list[Tensor]:
        return [*_tensors(self._state), self._sums]

    def _prepare(self, step: Step, kernel: Tempering, noise: Noise) -> tuple[Launch, Noise]:
        arguments, before = (step, kernel, self._state, self._sums, noise), _copies(self._held())
        launch: Launch = partial(_in_place, *arguments)
        if self.fused:
            try:
                launch = launches.fused(_in_place, *arguments)
            except Exception as error:  # Most often there is no C++ compiler, or no Triton.
                self._may_fuse = False
                raise _Setback("Steps are not fused", error) from error
        if self.captured:
            try:
                launch = self._checked_graph(launch, before)
            except Exception as error:
                self.captured = False
                raise _Setback("Steps are not replayed as CUDA graphs", error) from error
        _overwrite(self._held(), before)
        return launch, noise

    def _checked_graph(self, launch: Launch, before: tuple[Tensor, ...]) -> Launch:
        """A graph leaves out, with no error, whatever an operation does on the host."""
        self._stream = self._stream or torch.cuda.Stream(self._device)
        graph, outcomes = launches.captured(launch, self._stream), []
        for way in (graph, launch):
            _overwrite(self._held(), before)
            outcomes.append(_copies([*way(), *self._held()]))
        torch.testing.assert_close(*outcomes, equal_nan=True)
        return graph
