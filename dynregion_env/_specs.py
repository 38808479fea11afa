"""What a user writes as text: "module:function", and parameters as in "opc:threshold=2.0"."""

import ast
import importlib
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from dynregion_env._checks import InputError, suggestion


def parse_parameters(spec: str, text: str) -> dict[str, Any]:
    """The name=value pairs in `text`, which is the end of `spec`."""
    if not text:
        return {}
    parameters = {}
    for item in re.split(r",\s*(?=\w+=)", text):
        name, equals, value = item.partition("=")
        name = name.strip()
        if not equals or not name.isidentifier() or name in parameters:
            raise InputError(
                f"The parameters in {spec!r} must be written once each, as name=value,name=value."
            )
        parameters[name] = value if name == "path" else _literal(value)
    return parameters


def _literal(text: str) -> Any:
    try:
        return ast.literal_eval(text.strip())
    except (ValueError, SyntaxError):
        return text


def import_callable(module: str, attribute: str) -> Callable[..., Any]:
    # A console script, unlike `python -m`, does not look in the working folder.
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))
    try:
        found: Any = importlib.import_module(module)
    except Exception as error:
        raise InputError(
            f"The module {module!r} cannot be imported: {type(error).__name__}: {error}."
        ) from error
    for part in attribute.split("."):
        if not hasattr(found, part):
            raise InputError(
                f"The module {module!r} has no {attribute!r}{suggestion(part, dir(found))}."
            )
        found = getattr(found, part)
    if not callable(found):
        raise InputError(f"{module}:{attribute} must be a function or a class.")
    function: Callable[..., Any] = found
    return function
