"""Runs a command line so that a user's mistake ends in one sentence, never a traceback."""

import contextlib
import dataclasses
import functools
import inspect
import logging
import os
import shlex
import sys
import typing
from collections.abc import Callable, Iterator, Sequence
from typing import Annotated, Any, NoReturn, TypeVar

import typer

from dynregion_env._checks import InputError
from dynregion_env.machinery.unset import Unset

Group = TypeVar("Group")


def new_app() -> typer.Typer:
    return typer.Typer(
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    )


def run(app: typer.Typer, name: str, arguments: Sequence[str] | None) -> NoReturn:
    if hasattr(sys.stdout, "reconfigure"):
        # A console that lacks a name's letters must not end the run.
        sys.stdout.reconfigure(errors="replace")
    try:
        with _each_warning_once():
            status = typer.main.get_command(app).main(arguments, name, standalone_mode=False)
        sys.stdout.flush()
    except (KeyboardInterrupt, typer.Abort):
        status = 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        status = 1
    except Exception as error:
        message = _sentence(error)
        if message is None or os.environ.get("DYNREGIONS_TRACEBACK"):
            raise
        print(f"{name}: {message}", file=sys.stderr)
        status = 2
    sys.exit(status if isinstance(status, int) else 0)


@contextlib.contextmanager
def _each_warning_once() -> Iterator[None]:
    """A command may read one file for many cases."""
    said: set[str] = set()

    def is_new(record: logging.LogRecord) -> bool:
        was_said = record.getMessage() in said
        said.add(record.getMessage())
        return not was_said

    logger = logging.getLogger("dynregions")
    logger.addFilter(is_new)
    try:
        yield
    finally:
        logger.removeFilter(is_new)


def _sentence(error: Exception) -> str | None:
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, OSError):
        return f"{error.strerror}: {error.filename}." if error.filename else f"{error}."
    if isinstance(error, MemoryError):
        return "There is not enough memory for this run."
    # The parser's errors. Their class lives in Click or in Typer, depending on the version.
    return " ".join(error.format_message().split()) if hasattr(error, "format_message") else None


def command(function: Callable[..., None]) -> Callable[..., None]:
    """Make a function fit for Typer.

    The fields of a dataclass parameter become options, and a Sequence becomes a repeatable one.
    """
    groups: dict[str, Any] = {}
    parameters: list[inspect.Parameter] = []
    for parameter in inspect.signature(function).parameters.values():
        group: Any = parameter.annotation
        if dataclasses.is_dataclass(parameter.annotation):
            groups[parameter.name] = group
            parameters += _public_parameters(group)
        else:
            parameters.append(parameter)

    @functools.wraps(function)
    def wrapper(**given: Any) -> None:
        values = {
            parameter.name: _parsed(parameter, given[parameter.name]) for parameter in parameters
        }
        for name, group in groups.items():
            fields = {field.name: values.pop(field.name) for field in dataclasses.fields(group)}
            values[name] = group(**fields)
        function(**values)

    shown = [_as_typer_needs_it(parameter) for parameter in parameters]
    wrapper.__signature__ = inspect.Signature(shown)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in shown}
    return wrapper


def documented_by_flags(options: type[Group]) -> type[Group]:
    """Fill in {fields} in a dataclass's docstring, with the help of each field's flag."""
    lines = []
    for parameter in _public_parameters(options):
        _, option = typing.get_args(parameter.annotation)
        lines.append(f"        {parameter.name}: {option.help}")
    options.__doc__ = (options.__doc__ or "").replace("{fields}", "\n".join(lines).lstrip())
    return options


def _public_parameters(options: type) -> list[inspect.Parameter]:
    parameters = inspect.signature(options).parameters.values()
    return [parameter for parameter in parameters if not parameter.name.startswith("_")]


def _as_typer_needs_it(parameter: inspect.Parameter) -> inspect.Parameter:
    parameter = parameter.replace(kind=parameter.KEYWORD_ONLY)
    if isinstance(parameter.default, Unset):  # Typer would make it a plain float
        return parameter.replace(default=None)
    if _may_be_a_function(parameter):  # a flag can only name one
        _, option = typing.get_args(parameter.annotation)
        return parameter.replace(annotation=Annotated[str | None, option])
    if _item_type(parameter) is None:
        return parameter

    _, option = typing.get_args(parameter.annotation)
    option.metavar = option.metavar or "NAME"
    default = parameter.default
    if default is not parameter.empty:
        # Before its release 8.3, Click refuses any list as the default of an argument.
        default = [str(item) for item in default] or None
    return parameter.replace(annotation=Annotated[list[str], option], default=default)


def _parsed(parameter: inspect.Parameter, value: Any) -> Any:
    """The way back, from what Typer gives."""
    if value is None and isinstance(parameter.default, Unset):
        return parameter.default
    item_type = _item_type(parameter)
    if item_type is None:
        return value
    return _items(parameter.name, value or (), item_type)


def _may_be_a_function(parameter: inspect.Parameter) -> bool:
    if typing.get_origin(parameter.annotation) is not Annotated:
        return False
    inner, *_ = typing.get_args(parameter.annotation)
    return any(typing.get_origin(member) is Callable for member in typing.get_args(inner))


def _item_type(parameter: inspect.Parameter) -> type | None:
    """The T of Annotated[Sequence[T], ...]."""
    if typing.get_origin(parameter.annotation) is not Annotated:
        return None
    inner, *_ = typing.get_args(parameter.annotation)
    if typing.get_origin(inner) is not Sequence:
        return None
    item_type: type = typing.get_args(inner)[0]
    return item_type


def _items(name: str, texts: Sequence[str], item_type: type) -> tuple[object, ...]:
    """Numbers may also be given at once, as in 3,4,5."""
    if item_type is str:
        return tuple(texts)
    try:
        return tuple(item_type(part) for text in texts for part in text.split(","))
    except ValueError:
        expected = "whole numbers" if item_type is int else "numbers"
        raise InputError(f"--{name} takes {expected}, not {' '.join(texts)!r}.") from None


def quoted(argument: str) -> str:
    """For the user's shell. Both of Windows's know double quotes."""
    if sys.platform != "win32":
        return shlex.quote(argument)
    is_plain = shlex.quote(argument) == argument and "," not in argument
    return argument if is_plain else f'"{argument}"'
