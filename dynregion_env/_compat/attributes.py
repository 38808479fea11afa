"""Attributes of public classes, under the names that earlier releases gave them."""

from types import SimpleNamespace
from typing import Any


class EarlierCase:
    """A base class of `Case`."""

    day_index: int | None
    parameters: Any

    @property
    def turn(self) -> int | None:
        """An earlier name of `day_index`."""
        return self.day_index

    @property
    def rules(self) -> SimpleNamespace:
        """An earlier form of `parameters`."""
        return SimpleNamespace(**self.parameters.as_arguments())
