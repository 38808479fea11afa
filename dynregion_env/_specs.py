"""What a user writes as text: "module:function", and parameters as in "opc:threshold=2.0"."""

import ast
import importlib
import os
import re
import sys
from collections.abc import Callable
from pathlib import Path, PureWindowsPath
from typing import Any

from dynregion_env._checks import InputError, suggestion


def parse_parameters(spec: str, text: str) -> dict[str, object]:
    """The name=value pairs in `text`, which is the end of `spec`."""
    if not text:
        return {}
    parameters = {}
    for item in _items(text):
        name, equals, value = item.partition("=")
        name = name.strip()
        if not equals or not name.isidentifier() or name in parameters:
            raise InputError(
                f"The parameters in {spec!r} must be written once each, as name=value,name=value."
            )
        parameters[name] = value if name == "path" else _literal(value)
    return parameters


def _items(text: str) -> list[str]:
    """A comma begins the next one, unless it is in a path that exists, such as lr=0.1,seed=1."""
    commas = list(re.finditer(r",\s*(?=\w+=)", text))
    if not commas or _ends_in_a_path(text):
        return [text]
    last_of_a_path = (comma for comma in commas[::-1] if _ends_in_a_path(text[: comma.start()]))
    comma = next(last_of_a_path, commas[0])
    return [text[: comma.start()], *_items(text[comma.end() :])]


def _ends_in_a_path(item: str) -> bool:
    _, _, value = item.partition("=")
    return os.path.exists(os.path.expanduser(value))  # noqa: PTH110, PTH111 - these never raise


def refuse_file_path(spec: str) -> None:
    """Users try "./costs.py:late" for "costs:late"."""
    found = re.match(r"(?P<file>(?:[A-Za-z]:[/\\])?[^:]*):(?P<name>[\w.]+)", spec)
    if found and re.search(r"[/\\]|^\.|\.py$", found["file"]):
        module = PureWindowsPath(found["file"]).stem.strip(".")  # it reads both kinds of slashes
        raise InputError(
            f"{found['file']!r} is a file's path, but a module's name is needed, as in "
            f"'{module}:{found['name']}'; work in its folder, or put that on PYTHONPATH."
        )


def _literal(text: str) -> object:
    try:
        return ast.literal_eval(text.strip())
    except (ValueError, SyntaxError):
        return text


def import_callable(spec: str, default_module: str = "") -> Callable[..., Any]:
    """What "module:name" stands for."""
    refuse_file_path(spec)
    module, _, attribute = (spec if ":" in spec else f"{default_module}:{spec}").partition(":")
    # A console script, unlike `python -m`, does not look in the working folder.
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))
    try:
        found: object = importlib.import_module(module)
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
    return found
