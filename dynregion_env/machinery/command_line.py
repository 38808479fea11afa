"""Runs a command line so that a user's mistake ends in one sentence, never a traceback."""

import contextlib
import dataclasses
import functools
import inspect
import logging
import os
import sys
import typing
from collections.abc import Callable, Iterator, Sequence
from typing import Annotated, Any, NoReturn

import typer

from dynregion_env._checks import InputError
from dynregion_env._compat.defaults import Unset


def new_app() -> typer.Typer:
    return typer.Typer(
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    )


def run(app: typer.Typer, name: str, arguments: Sequence[str] | None) -> NoReturn:
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")  # a console that lacks a name's letters must not end the run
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
    """Let Typer see the fields of a dataclass parameter as options, and a Sequence as a repeatable one."""
    own = inspect.signature(function).parameters.values()
    groups = {p.name: p.annotation for p in own if dataclasses.is_dataclass(p.annotation)}
    flat = [q for p in own for q in (inspect.signature(p.annotation).parameters.values() if p.name in groups else [p])]
    unset = {p.name: p.default for p in flat if isinstance(p.default, Unset)}
    flat = [p.replace(default=None) if p.name in unset else p for p in flat]  # Typer would make it a plain float
    item_types = {p.name: item for p in flat if (item := _item_type(p.annotation))}

    @functools.wraps(function)
    def wrapper(**values: Any) -> None:
        values |= {name: default for name, default in unset.items() if values[name] is None}
        for name, item_type in item_types.items():
            values[name] = _items(name, values[name] or (), item_type)
        for name, group in groups.items():
            values[name] = group(**{field.name: values.pop(field.name) for field in dataclasses.fields(group)})  # type: ignore[operator]
        function(**values)

    shown = [(_as_texts(p) if p.name in item_types else p).replace(kind=p.KEYWORD_ONLY) for p in flat]
    wrapper.__signature__ = inspect.Signature(shown)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {p.name: p.annotation for p in shown}
    return wrapper


def _item_type(annotation: Any) -> type | None:
    inner = typing.get_args(annotation)[0] if typing.get_origin(annotation) is Annotated else None
    return typing.get_args(inner)[0] if typing.get_origin(inner) is Sequence else None


def _as_texts(parameter: inspect.Parameter) -> inspect.Parameter:
    default = parameter.default if parameter.default is parameter.empty else [str(one) for one in parameter.default]
    option = typing.get_args(parameter.annotation)[1]
    option.metavar = option.metavar or "NAME"
    return parameter.replace(annotation=Annotated[list[str], option], default=default)


def _items(name: str, texts: Sequence[str], item_type: type) -> tuple[Any, ...]:
    """Numbers may also be given at once, as in 3,4,5."""
    if item_type is str:
        return tuple(texts)
    try:
        return tuple(item_type(part) for text in texts for part in text.split(","))
    except ValueError:
        kind = "whole numbers" if item_type is int else "numbers"
        raise InputError(f"--{name} takes {kind}, not {' '.join(texts)!r}.") from None
