"""Parameters written after a name, as in "opc:threshold=2.0"."""

import ast
import re
from typing import Any

from dynregion_env._checks import InputError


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
