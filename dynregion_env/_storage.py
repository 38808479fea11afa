"""The cache folder and atomic writes."""

import json
import os
import shutil
import sys
import time
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import filelock
import platformdirs

from dynregion_env._checks import InputError, warn

_LOCK = ".lock"
_PAUSES = (0.01, 0.03, 0.1, 0.3, 1.0, 3.0)  # seconds between tries to replace an open file
_unguarded: list[Path] = []  # the folders of this process's runs that could not be locked


def cache_root() -> Path:
    return Path(
        os.environ.get("DYNREGIONS_CACHE") or platformdirs.user_cache_dir("dynregions")
    ).expanduser()


def writable_cache(name: str) -> Path | None:
    """The cache's subfolder `name`, or None where it cannot be written."""
    folder = cache_root() / name
    try:
        folder.mkdir(parents=True, exist_ok=True)
        # On Windows, tempfile would try names for hours in a folder that it may not write.
        probe = folder / _scratch_name()
        probe.touch()
        probe.unlink()
    except OSError:
        return None
    return folder


@contextmanager
def taking_turns(entry: Path) -> Iterator[None]:
    """Around making a cache entry.

    It only saves work: of many workers, one makes it and the others read it.
    """
    with ExitStack() as held:
        with suppress(OSError):  # a timeout too
            entry.parent.mkdir(parents=True, exist_ok=True)
            held.enter_context(_lock(entry.with_suffix(".lock"), seconds=300))
        yield


def _lock(path: Path, seconds: float) -> filelock.BaseFileLock:
    """Raises OSError on a file system without locks.

    There filelock would fall back on a plain file, which a killed process leaves in force.
    """
    if sys.platform != "win32":
        import fcntl

        probe = path.with_name(_scratch_name())
        try:
            with probe.open("wb") as opened:
                fcntl.flock(opened, fcntl.LOCK_EX | fcntl.LOCK_NB)
        finally:
            probe.unlink(missing_ok=True)
    return filelock.FileLock(path, timeout=seconds)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch path that becomes `path` in one step, and only if the block succeeds."""
    scratch = path.with_name(_scratch_name() + path.suffix)
    try:
        yield scratch
        _move(scratch, path)
    finally:
        scratch.unlink(missing_ok=True)


def _scratch_name() -> str:
    return f".unfinished-{uuid.uuid4().hex[:12]}"


def _move(source: Path, target: Path) -> None:
    """Windows refuses while another program, often a virus scanner, has either of them open."""
    if sys.platform == "win32":
        for pause in _PAUSES:
            with suppress(PermissionError):
                source.replace(target)
                return
            time.sleep(pause)

    try:
        source.replace(target)
    except PermissionError as error:
        cause = "Another program has this file open, or it is protected"
        raise PermissionError(error.errno, cause, str(target)) from None


def write_bytes(path: Path, content: bytes) -> None:
    with replacing(path) as scratch:
        scratch.write_bytes(content)


def write_text(path: Path, text: str) -> None:
    write_bytes(path, text.encode("utf-8", "backslashreplace"))


def _is_content(path: Path) -> bool:
    """A lock, or the scratch of a killed writer, is not."""
    return path.name != _LOCK and not path.name.startswith(".unfinished-")


@contextmanager
def run_folder(record: Path, *, overwrite: bool) -> Iterator[None]:
    """Create the folder of a run's `record`, and keep other runs out.

    A killed process leaves no lock in force.

    A folder with other content and no such record is refused, unless `overwrite`.
    """
    folder = record.parent
    if not record.is_file():
        refuse_to_overwrite(folder, overwrite=overwrite)
    if folder.is_file():
        raise InputError(f"{folder} is a file, not a folder.")
    folder.mkdir(parents=True, exist_ok=True)
    with ExitStack() as held:
        try:
            held.enter_context(_lock(folder / _LOCK, seconds=0))
        except filelock.Timeout:
            raise InputError(f"Another run is writing to {folder}.") from None
        except OSError as error:
            if not any(folder.is_relative_to(outer) for outer in _unguarded):
                warn(
                    f"{folder} is unguarded, since it cannot be locked ({error.strerror}); start "
                    "no other run there at the same time."
                )
            _unguarded.append(folder)
            held.callback(_unguarded.remove, folder)
        yield


def refuse_to_overwrite(path: Path, *, overwrite: bool) -> None:
    """Raise if `path` is a file, or a folder with something in it."""
    if overwrite or not path.exists():
        return
    if not path.is_dir() or any(map(_is_content, path.iterdir())):
        raise InputError(
            f"{path} already exists; choose another place, or pass --overwrite (overwrite=True)."
        )


@contextmanager
def filling(folder: Path, *, overwrite: bool) -> Iterator[Path]:
    """Yield a scratch folder whose files move into `folder` only if the block succeeds.

    A new folder appears whole, in one step. In an existing one, files of other names are left
    alone.
    """
    refuse_to_overwrite(folder, overwrite=overwrite)
    if folder.is_file():
        raise InputError(f"{folder} is a file, not a folder.")
    existed = folder.exists()
    scratch = (folder if existed else folder.parent) / _scratch_name()
    scratch.mkdir(parents=True)
    try:
        yield scratch
        if not existed:
            _move(scratch, folder)
            return
        for file in [path for path in scratch.rglob("*") if path.is_file()]:
            target = folder / file.relative_to(scratch)
            target.parent.mkdir(parents=True, exist_ok=True)
            _move(file, target)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


@contextmanager
def opened_record(path: Path, newest: int, remedy: str) -> Iterator[dict[str, Any]]:
    """Yield one of our JSON files. It is to blame for a lookup or conversion that fails there."""
    try:
        stored = dict(json.loads(path.read_bytes()))
        if stored.get("version", 1) > newest:
            raise InputError(
                f"{path} has a newer format than this release reads; upgrade dynregion-env."
            )
        yield stored
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError):
        raise InputError(f"{path} is damaged or not ours; {remedy}.") from None
