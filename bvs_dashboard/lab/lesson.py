"""What a lesson declares."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import plotly.graph_objects as go

FIRST_SEED = 1


@dataclass(frozen=True)
class Knob:
    """One setting, with so few values that what the lesson says can be checked at each. `name` is its URL parameter."""

    name: str
    label: str
    values: Sequence[Any]
    default: Any
    choices: Mapping[Any, str] | None = None  # labels that make it a row of buttons, not a slider
    plays_up_to: int | None = None  # gives it Step and Play, which count up to this


@dataclass(frozen=True)
class Answer:
    figure: go.Figure
    notice: Sequence[str]


@dataclass(frozen=True)
class Lesson:
    """`answer` takes `seed` and each knob by name."""

    name: str
    title: str
    question: str
    experiment: str
    knobs: tuple[Knob, ...]
    answer: Callable[..., Answer]
