"""What the parts of a model share: a registry for each kind of part, and the named parameters that they bring."""

from dataclasses import dataclass
from typing import Any, TypeVar

Part = TypeVar("Part", bound=type[Any])


class Registry(dict[str, Part]):
    """Classes by their `name`."""

    def __init__(self, *parts: Part) -> None:
        super().__init__({part.name: part for part in parts})

    def register(self, part: Part) -> Part:
        """Add a class under a name that is not taken. It serves as a decorator too."""
        if self.setdefault(part.name, part) is not part:
            raise ValueError(f"The name {part.name!r} already belongs to {self[part.name].__name__}.")
        return part


@dataclass(frozen=True)
class Parameter:
    """One number of a model that is neither a coefficient nor an indicator."""

    name: str
    symbol: str
    meaning: str
    question: str  # that its posterior answers
    log_scale: bool = False  # It spans orders of magnitude, so it is plotted and diagnosed by its log.
    long_tailed: bool = False  # Its mean may not exist, so its median is quoted.

    @property
    def title(self) -> str:
        return f"{self.meaning} ({self.symbol})" if self.symbol else self.meaning
