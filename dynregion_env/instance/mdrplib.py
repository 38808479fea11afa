"""The Grubhub instances of mdrplib, by name.

The data has no licence, so it is downloaded and never bundled.
"""

import functools
import hashlib
import itertools
import json
import os
import re
import sys
import time
from pathlib import Path

from dynregion_env._checks import InputError
from dynregion_env._storage import cache_root, replacing, writable_cache

COMMIT = "a3eca9c56fb70e2bf10768f45c99020a6b8b8e84"
UPSTREAM = f"https://raw.githubusercontent.com/grubhub/mdrplib/{COMMIT}/public_instances"
TIMEOUT_SECONDS = (4, 20)  # to connect, and between bytes
RETRY_SECONDS = (0.5, 2.0)  # the pause before each further try
ALIASES = {"A": "0o100t100s2p100", "B": "9o100t100s2p100"}  # as the paper calls them
_PARTS = ("0123456789", ("o100", "o50", "r50"), ("t100", "t75"), ("s1", "s2"), ("p100", "p125"))
NAMES = tuple(map("".join, itertools.product(*_PARTS)))
_USE_A_CLONE = (
    "set DYNREGIONS_DATA to a clone of github.com/grubhub/mdrplib (its root or its "
    "public_instances)"
)


class NotDownloaded(InputError):
    pass


def canonical_name(name: str) -> str | None:
    """The name as mdrplib's folders spell it, or None.

    Its README puts the s part before the t part.
    """
    spelled = ALIASES.get(name.upper()) or re.sub(r"(s\d)(t\d+)", r"\2\1", name.lower())
    return spelled if spelled in NAMES else None


def in_clone(name: str) -> Path | None:
    if not os.environ.get("DYNREGIONS_DATA"):
        return None
    root = Path(os.environ["DYNREGIONS_DATA"]).expanduser()
    if not root.is_dir():
        raise InputError(
            f"DYNREGIONS_DATA is {root}, which is no folder; unset it, or {_USE_A_CLONE}."
        )
    return next(
        (folder for folder in (root / name, root / "public_instances" / name) if folder.is_dir()),
        None,
    )


def is_at_hand(name: str) -> bool:
    return bool(in_clone(name)) or all(
        (cache_root() / "mdrplib" / name / file).is_file() for file in checksums()[name]
    )


def find(name: str) -> Path:
    return in_clone(name) or download(name)


@functools.cache
def checksums() -> dict[str, dict[str, str]]:
    """The SHA-256 of each instance's files at COMMIT."""
    registry = json.loads(Path(__file__).with_name("mdrplib_checksums.json").read_bytes())
    return {
        name: dict(zip(registry["files"], sums, strict=True))
        for name, sums in registry["sha256"].items()
    }


def download(name: str) -> Path:
    """The instance's folder in the cache, with each file verified."""
    folder = cache_root() / "mdrplib" / name
    wanted = checksums()[name]
    missing = [file for file in wanted if _checksum_of(folder / file) != wanted[file]]
    if not missing:
        return folder
    if writable_cache(f"mdrplib/{name}") is None:
        raise NotDownloaded(
            f"{name} cannot be saved in {folder}; set DYNREGIONS_CACHE to a writable folder, or "
            f"{_USE_A_CLONE}."
        )
    source = (os.environ.get("DYNREGIONS_MIRROR") or UPSTREAM).rstrip("/")
    try:
        for file in missing:
            url = f"{source}/{name}/{file}"
            _retrieve(url, wanted[file], folder / file)
    except (OSError, ValueError) as error:
        raise NotDownloaded(
            f"{name} was not downloaded, as {_cause(error)} ({url}); to work offline, "
            f"{_USE_A_CLONE}."
        ) from None
    print(f"dynregions: downloaded and verified {name}.", file=sys.stderr)
    return folder


def _checksum_of(path: Path) -> str | None:
    """None if it is missing, or another user's private file."""
    try:
        return hashlib.sha256(path.read_bytes()).hexdigest()
    except OSError:
        return None


def _retrieve(url: str, checksum: str, path: Path) -> None:
    """Not by `pooch.retrieve`, whose files only their owner may read."""
    import pooch

    downloader = pooch.HTTPDownloader(timeout=TIMEOUT_SECONDS)
    for pause in (*RETRY_SECONDS, None):
        try:
            with replacing(path) as scratch:
                downloader(url, str(scratch), None)
                if _checksum_of(scratch) != checksum:
                    raise ValueError
            return
        except (OSError, ValueError) as error:
            if pause is None or not _may_pass(error):
                raise
            time.sleep(pause)


def _may_pass(error: Exception) -> bool:
    """A missing file or a full disk will not."""
    import requests

    if isinstance(error, requests.HTTPError) and error.response is not None:
        return error.response.status_code >= 500 or error.response.status_code in (408, 429)
    return isinstance(error, requests.RequestException | ValueError)


def _cause(error: Exception) -> str:
    import requests

    if isinstance(error, requests.HTTPError) and error.response is not None:
        return f"the server answered {error.response.status_code}"
    if isinstance(error, requests.exceptions.ChunkedEncodingError):
        return "the transfer was cut off"
    if isinstance(error, requests.RequestException):
        return "the server cannot be reached"
    return (
        f"it cannot be saved: {error.strerror}"
        if isinstance(error, OSError)
        else "a file has the wrong checksum"
    )
