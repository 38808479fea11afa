"""Checks on what a caller hands to an env or a forecast."""

import secrets
from collections.abc import Sequence
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from dynregion_env._arrays import Action, Array
from dynregion_env._checks import InputError, is_sequence, whole_number
from dynregion_env.env.base_policies import LEFT_OPEN
from dynregion_env.env.batch import seed_bits


def checked_bits(action: ArrayLike, shape: tuple[int, ...]) -> Action:
    try:
        bits = np.asarray(action)
    except ValueError:
        message = f"The action must have the shape {shape}, but its rows differ in length."
        raise InputError(message) from None
    if bits.shape != shape:
        raise InputError(
            f"The action must have the shape {shape}, with one bit for each row of "
            f"env.unwrapped.pairs, but its shape is {bits.shape}."
        )

    has_single_bytes = bits.dtype.char in "b?B"
    if has_single_bytes:
        if not bits.tobytes().translate(None, b"\0\1"):  # ten times faster than a comparison
            return bits
    elif bits.dtype.kind in "iuf" and (bits.astype(np.bool_) == bits).all():
        return bits
    wrong = next((bit for bit in bits.ravel().tolist() if bit not in (0, 1)), bits.dtype)
    raise InputError(f"The action must hold only 0 and 1, not {wrong!r}.")


def checked_render_mode(render_mode: str | None, known: list[str]) -> str | None:
    if render_mode is not None and render_mode not in known:
        raise InputError(f"render_mode must be None or one of {known}, not {render_mode!r}.")
    return render_mode


def seeds_for(n_envs: int, seed: int | Sequence[int | None] | None) -> list[int | None]:
    """One number stands for a run of seeds from it on."""
    if seed is None:
        return [None] * n_envs
    if not (is_sequence(seed) or isinstance(seed, np.ndarray)):
        first = whole_number("seed", seed)
        return list(range(first, first + n_envs))

    seeds = list(np.asarray(seed, object))
    if len(seeds) != n_envs:
        raise InputError(
            f"A list of seeds must have one for each of {n_envs} envs, not {len(seeds)}."
        )
    return [None if own is None else whole_number("seed", own) for own in seeds]


def keys_for(n_envs: int, seed: int | Sequence[int] | None) -> Array[np.uint64]:
    """Of the futures of a forecast's rows."""
    if is_sequence(seed) or isinstance(seed, np.ndarray):
        keys = np.array([_key_of(own) for own in seeds_for(n_envs, seed)], np.uint64)
    else:
        first = _key_of(None if seed is None else whole_number("seed", seed))
        keys = np.arange(n_envs, dtype=np.uint64) + np.uint64(first)
    return cast(Array[np.uint64], keys)


def _key_of(seed: int | None) -> int:
    return secrets.randbits(64) if seed is None else seed_bits(seed)


def checked_plans(actions: ArrayLike, n_bits: int) -> Action:
    """Of shape (candidates, steps, pairs)."""
    given = np.asarray(actions)
    if given.ndim not in (2, 3) or given.shape[-1] != n_bits:
        raise InputError(
            f"The candidates must have the shape (candidates, {n_bits}), not {given.shape}."
        )

    if given.dtype.kind in "biuf":
        plans = np.array(given, np.int8, order="C")
        is_exact = given.dtype == np.int8 or (plans == given).all()
        # Deleting the allowed bytes is much faster than a comparison.
        if is_exact and not plans.tobytes().translate(None, b"\0\1\xff"):
            return plans if plans.ndim == 3 else plans[:, None]
    raise InputError(f"The candidates must hold only 0, 1 and {LEFT_OPEN}.")
