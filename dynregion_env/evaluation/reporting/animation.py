"""One day as a GIF, with policies side by side."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from PIL import Image

from dynregion_env._checks import InputError
from dynregion_env._storage import replacing
from dynregion_env.env.base import simulation_of
from dynregion_env.env.day import day_at
from dynregion_env.env.seeds import day_index_of
from dynregion_env.evaluation.days import play
from dynregion_env.evaluation.entries import Entry
from dynregion_env.machinery.progress import progress_bar
from dynregion_env.pictures.renderer import Renderer

MOST_PANELS = 8_000  # frames times policies; the GIF writer holds them all in memory


def write_gif(entries: Sequence[Entry], seed: int, path: Path, *, every: int, fps: float) -> None:
    last = entries[0].case.n_epochs
    shown = {*range(0, last, every), last}
    if len(shown) * len(entries) > MOST_PANELS:
        raise InputError(f"That makes more than {MOST_PANELS:,} pictures; show fewer with --every.")
    frames = []
    with progress_bar("frames", len(shown), shown=True) as advance:
        for panels in zip(*(_frames(entry, seed, shown) for entry in entries), strict=True):
            frames.append(Image.fromarray(np.hstack(panels)))
            advance(1)
    # One palette for all frames, so that only what moves is stored again.
    sample = [np.asarray(frame) for frame in frames[:: max(1, len(frames) // 6)]]
    palette = Image.fromarray(np.vstack(sample)).quantize(255, Image.Quantize.MEDIANCUT)
    first, *others = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path) as scratch:
        durations = [1000 / fps] * len(others) + [2000]
        first.save(scratch, "GIF", save_all=True, append_images=others, duration=durations, loop=0)


def _frames(entry: Entry, seed: int, shown: set[int]) -> Iterator[np.ndarray]:
    env, policy = entry.fresh()
    day = entry.case.day
    if day.instance.days:
        day = day_at(day, day_index_of(len(day.instance.days), seed))
    label = f"{entry.label} (sees the future)" if entry.sees_future else entry.label
    title = f"{label}, {day.instance.name}"
    renderer = Renderer(day.instance, day.regions, day.city, title)
    for epoch, _ in enumerate(play(env, policy, entry.label, seed)):
        if epoch in shown:
            yield renderer.frame(simulation_of(env).state_in_play())
