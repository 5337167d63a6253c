"""Whole iterations, as functions of tensors that can be compiled or captured.

Each adds to `sums` in place, and returns the next state and the iteration's row of the log.
"""

from collections.abc import Callable

from torch import Tensor

from bvs_engine.kernels.device.tempering import Move, State, Tempering
from bvs_engine.kernels.device.variates import Drawn

Row = tuple[Tensor, ...]  # the fields of `Move` and the state's weight; after an update, also ω, log ν and log τ
Noise = tuple[Tensor, ...]  # the step's random numbers
Step = Callable[[Tempering, State, Tensor, Noise], tuple[State, Row]]


def _counted(kernel: Tempering, state: State, sums: Tensor, move: Move) -> Row:
    weight = state.weight
    kernel.add_pips(sums, state, weight)
    return (*move, weight)


def flip_step(kernel: Tempering, state: State, sums: Tensor, noise: Noise) -> tuple[State, Row]:
    state, move = kernel.flip(state, *noise)
    return state, _counted(kernel, state, sums, move)


def update_step(
    kernel: Tempering, state: State, sums: Tensor, noise: Noise, *, adapting: bool = False
) -> tuple[State, Row]:
    state, move = kernel.update_latent(state, Drawn(noise), adapting=adapting)
    return state, (*_counted(kernel, state, sums, move), state.latent.omega, state.latent.log_nu, state.latent.log_tau)


def tuning_step(kernel: Tempering, state: State, sums: Tensor, noise: Noise) -> tuple[State, Row]:
    """An update that also tunes the move of ν."""
    return update_step(kernel, state, sums, noise, adapting=True)
