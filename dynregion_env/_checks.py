"""The error for a user's mistake, and the argument checks that raise it."""

import difflib
import logging
import math
import traceback
from collections.abc import Iterable, Sequence
from numbers import Integral, Real
from pathlib import Path
from typing import Any, SupportsInt, TypeGuard

import numpy as np


class InputError(ValueError):
    """An argument, action or file is wrong. The message names the cause."""


def number(
    name: str, value: object, low: float = 0, high: float = math.inf, *, above: bool = False
) -> float:
    """Check an argument that is a number.

    Args:
        name: The argument's, for the message.
        value: What was given.
        low: The least that it may be.
        high: The most.
        above: Whether `low` itself is refused.

    Returns:
        The value, as a float.

    Raises:
        InputError: If it is no finite number within the bounds.
    """
    if isinstance(value, Real) and not isinstance(value, bool):
        checked = float(value)
        is_high_enough = checked > low if above else checked >= low
        if math.isfinite(checked) and is_high_enough and checked <= high:
            return checked
    bounds = f"above {low:g}" if above else f"of at least {low:g}"
    if high < math.inf:
        bounds += f" and at most {high:g}"
    raise InputError(f"{name} must be a finite number {bounds}, not {value!r}.")


def whole_number(name: str, value: object, low: int = 0, high: float = math.inf) -> int:
    """Check an argument that is an integer.

    Args:
        name: The argument's, for the message.
        value: What was given.
        low: The least that it may be.
        high: The most.

    Returns:
        The value, as an int.

    Raises:
        InputError: If it is no integer within the bounds.
    """
    if isinstance(value, Integral) and not isinstance(value, bool) and low <= int(value) <= high:
        return int(value)
    bounds = f"from {low} to {high:,}" if high < math.inf else f"of at least {low}"
    raise InputError(f"{name} must be a whole number {bounds}, not {value!r}.")


def flag(name: str, value: object) -> bool:
    """Check an argument that is true or false."""
    if isinstance(value, bool | np.bool_):
        return bool(value)
    raise InputError(f"{name} must be True or False, not {value!r}.")


def one_of(name: str, value: object, known: Sequence[str]) -> str:
    """Check an argument that is one of some words."""
    if isinstance(value, str) and value in known:
        return value
    *others, last = map(repr, known)
    hint = suggestion(str(value), known)
    raise InputError(f"{name} must be {', '.join(others)} or {last}, not {value!r}{hint}.")


def is_sequence(value: object) -> TypeGuard[Sequence[Any]]:
    """Whether `value` can stand for a list, as a tuple or Hydra's `ListConfig` can. Text cannot."""
    return isinstance(value, Sequence) and not isinstance(value, str | bytes)


def counted(count: SupportsInt, noun: str) -> str:
    """As in "1 day" and "1,200 days". The noun's plural must end in s."""
    number = int(count)
    return f"1 {noun}" if number == 1 else f"{number:,} {noun}s"


def warn(message: str) -> None:
    """Tell the user of something that may be wrong, but does not stop the work."""
    logging.getLogger("dynregions").warning(f"dynregions: {message}")


def suggestion(word: str, known: Iterable[str]) -> str:
    """A hint at the nearest known word, to put before a message's full stop."""
    nearest = difflib.get_close_matches(word, [other for other in known if other != word], n=1)
    return f" (did you mean {nearest[0]!r}?)" if nearest else ""


def describe(error: BaseException) -> str:
    """One line with a user's error, and the last place outside installed libraries that
    it passed.
    """
    places = []
    for frame, line in traceback.walk_tb(error.__traceback__):
        # Code that came pickled has lost its file name, but its globals have not.
        file = str(frame.f_globals.get("__file__", frame.f_code.co_filename))
        places.append((file, line))
    del places[:1]  # where we caught it

    text = " ".join(f"{type(error).__name__}: {error}".split()).rstrip(".: ")
    if not places:
        return text
    own = [(file, line) for file, line in places if "site-packages" not in file]
    file, line = (own or places)[-1]
    return f"{text} ({Path(file).name}, line {line})"
