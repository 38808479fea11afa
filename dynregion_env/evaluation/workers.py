"""Where parts run: in this process, on the local cores, or on a Ray cluster."""

import functools
import logging
import socket
import warnings
from collections.abc import Generator, Sequence
from typing import Any, TypeAlias
from urllib.parse import urlsplit

import joblib
from joblib.externals.loky.process_executor import TerminatedWorkerError

from dynregion_env._checks import InputError
from dynregion_env._version import __version__
from dynregion_env.evaluation.days import Outcome
from dynregion_env.evaluation.parts import Part, pack, run_packed

# Each part's position and result, in the order of finishing.
Results: TypeAlias = Generator[tuple[int, Outcome | InputError], None, None]

RAY_RETRIES = 5
RAY_WINDOW = 1000  # parts submitted at once
_WORTH_A_POOL = 20_000  # orders; fewer are done before a worker has started


def execute(parts: Sequence[Part], jobs: int, ray: str | None) -> Results:
    if ray is not None and parts:
        return _on_ray(parts, ray)
    orders = sum(len(part.seeds) * part.entry.case.instance.n_orders for part in parts)
    if jobs == 1 or len(parts) == 1 or orders < _WORTH_A_POOL:
        return ((index, part.run()) for index, part in enumerate(parts))
    return _on_cores(parts, jobs)


def _numbered(index: int, *arguments: Any) -> tuple[int, Outcome | InputError]:
    return index, run_packed(*arguments)


def _instructions(part: Part) -> tuple[object, ...]:
    """What `run_packed` takes after the parcel."""
    return part.entry.label, part.seeds, part.entry.keeps_orders, __version__


def _on_cores(parts: Sequence[Part], jobs: int) -> Results:
    parcels = {entry: pack(entry) for entry in dict.fromkeys(part.entry for part in parts)}
    calls = (
        joblib.delayed(_numbered)(index, parcels[part.entry], *_instructions(part))
        for index, part in enumerate(parts)
    )
    results = joblib.Parallel(min(jobs, len(parts)), return_as="generator_unordered", batch_size=1)(
        calls
    )
    try:
        for result in results:  # noqa: UP028 - `yield from` would close them outside the filter below
            yield result
    except TerminatedWorkerError:
        raise InputError(
            "A worker process died, perhaps for lack of memory; try fewer --jobs."
        ) from None
    finally:
        # joblib remarks on the parts that an error cancels.
        with warnings.catch_warnings(action="ignore"):
            results.close()


def _on_ray(parts: Sequence[Part], address: str) -> Results:
    try:
        import ray
    except ImportError:
        raise InputError("--ray needs Ray; install the package with its [ray] extra.") from None
    connects = not ray.is_initialized()
    if connects:
        _require_listener(address)
        try:
            ray.init(address=address, log_to_driver=False, logging_level=logging.ERROR)
        except (OSError, ValueError, RuntimeError) as error:
            raise InputError(
                f"Ray cannot connect to {address}: {str(error).splitlines()[0]}"
            ) from None
    remote: Any = ray.remote(max_retries=RAY_RETRIES)(_numbered)
    stored = functools.cache(lambda entry: ray.put(pack(entry)))
    running: list[Any] = []
    try:
        for index, part in enumerate(parts):
            running.append(remote.remote(index, stored(part.entry), *_instructions(part)))
            most_running = 0 if part is parts[-1] else RAY_WINDOW - 1
            while len(running) > most_running:
                done, running = ray.wait(running)
                yield ray.get(done[0])
    except ray.exceptions.RayError as error:
        raise InputError(f"The Ray cluster failed: {str(error).strip().splitlines()[-1]}") from None
    finally:
        for reference in running:
            ray.cancel(reference)
        if connects:
            ray.shutdown()  # leaves the cluster running


def _require_listener(address: str) -> None:
    """Ray itself would retry for minutes."""
    if address == "auto":
        return
    try:
        url = urlsplit(address if "://" in address else f"//{address}")
        if not url.hostname or not url.port:
            raise ValueError
        socket.create_connection((url.hostname, url.port), timeout=5).close()
    except ValueError:
        raise InputError(
            f"A Ray address is HOST:PORT, ray://HOST:PORT or auto, not {address!r}."
        ) from None
    except OSError as error:
        raise InputError(
            f"No Ray cluster answers at {address}: {error.strerror or error}."
        ) from None
