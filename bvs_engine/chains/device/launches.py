"""Two ways to make a step cheap to launch. The host pays for each of its hundreds of operations, however small.

Fusing leaves a few dozen, and a CUDA graph launches any number as one. Both give a call with no arguments, which works
on the same tensors each time.
"""

from collections.abc import Callable, Sequence
from typing import Any

import torch
from torch import Tensor

from bvs_engine.kernels.device.steps import Row

Launch = Callable[[], Row]

# No pool of compiling processes, which would outlive the run. A launch's tensors never change their shapes.
_OPTIONS: dict[str, Any] = {"compile_threads": 1, "size_asserts": False}
_MOST_SHAPES = 256  # torch's own limit, 8, is shared by all the runs of a process.
_calls: list[tuple[Callable[..., Sequence[Tensor]], tuple[Tensor, ...], Sequence[Tensor]]] = []


def _noting_inductor(module: torch.fx.GraphModule, examples: list[Any]) -> Callable[..., Sequence[Tensor]]:
    """torch's usual backend, which here notes each call: the code, its arguments and its results."""
    from torch import _inductor

    code: Any = _inductor.compile(module, examples, _OPTIONS)

    def noted(*tensors: Tensor) -> Sequence[Tensor]:
        _calls.append((code, tensors, results := code(*tensors)))
        return results

    return noted


def fused(function: Callable[..., Row], *arguments: Any) -> Launch:
    """Compile `function`, which takes one call of it.

    `torch.compile` checks every argument at every call, which would cost as much as the step, so the launch goes
    straight to the code. Shapes are fixed, or the rounding would depend on what the process had compiled before.
    """
    from torch import _dynamo

    try:
        with _dynamo.config.patch(recompile_limit=_MOST_SHAPES):
            row = torch.compile(function, backend=_noting_inductor, fullgraph=True, dynamic=False)(*arguments)
        ((code, tensors, results),) = _calls
    finally:
        _calls.clear()
    places = [[id(result) for result in results].index(id(field)) for field in row]

    def launch() -> Row:
        results = code(*tensors)
        return tuple([results[place] for place in places])

    return launch


def has_graphs(device: torch.device) -> bool:
    return device.type == "cuda"


def captured(launch: Launch, stream: torch.cuda.Stream) -> Launch:
    """Record `launch` as a CUDA graph. That takes one call of it, to warm the libraries up on this stream."""
    torch.cuda.synchronize(stream.device)
    with torch.cuda.stream(stream):
        launch()
        torch.cuda.empty_cache()  # A graph has memory of its own, and none can be given back during a capture.
        graph = torch.cuda.CUDAGraph()
        graph.capture_begin(capture_error_mode="thread_local")  # The user's own threads may be using CUDA.
        try:
            row = launch()
        finally:
            graph.capture_end()
    torch.cuda.synchronize(stream.device)

    def replay() -> Row:
        graph.replay()
        return tuple([field.clone() for field in row])

    return replay
