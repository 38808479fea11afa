"""The env's picture. It is no part of the env's state."""

from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch, Patch
from numpy.typing import NDArray

from dynregion_env._checks import warn
from dynregion_env.instance.instance import Instance
from dynregion_env.pictures import maps, scene
from dynregion_env.pictures.style import GREY, INK, literal
from dynregion_env.regions.regions import Regions
from dynregion_env.simulator.city import City
from dynregion_env.simulator.state import Day

WIDTH, HEIGHT = 512, 640  # pixels; video codecs like multiples of 16
_MARKERS = "o^sP"  # for scene.STATES
_LEGEND: dict[str, Any] = {"loc": "lower center", "ncols": 3, "frameon": False, "columnspacing": 1}
_LEGEND |= {"fontsize": 8.5, "title_fontsize": 8.5}


class Renderer:
    def __init__(self, instance: Instance, regions: Regions, city: City, title: str | None = None) -> None:
        self._instance, self._regions, self.city = instance, regions, city
        figure = Figure(figsize=(WIDTH / 100, HEIGHT / 100), dpi=100)
        canvas: Any = FigureCanvasAgg(figure)
        self._canvas = canvas
        self._panel = panel = figure.add_axes((0.13, 0.21, 0.84, 0.662))
        maps.draw_regions(panel, instance, regions, dot_size=5)
        for number in panel.texts:
            number.set_animated(True)  # drawn last, so that no courier hides it
        low, high = maps.busy_square(instance)
        panel.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
        heading = literal(title or instance.name)
        figure.text(0.03, 0.96, heading, size=12 if len(heading) < 26 else 7, weight="bold")
        handles = _legend(len(scene.STATES) - (city.rules[0].max_bundle == 1))
        figure.legend(handles=handles, title="Couriers have the colour of their home region", **_LEGEND)
        self._clock = figure.text(0.97, 0.96, "", size=11, ha="right", animated=True)
        self._metrics = figure.text(0.03, 0.945, "", size=10, va="top", linespacing=1.4, animated=True)
        moving: dict[str, Any] = {"animated": True, "edgecolors": INK, "linewidths": 0.6}
        size = float(np.clip(8000 / max(instance.n_couriers, 1), 6, 42))
        self._couriers = [panel.scatter([], [], size, marker=marker, **moving) for marker in _MARKERS]
        self._orders = panel.scatter([], [], marker="x", color=INK, linewidths=1.2, animated=True)
        self._order_size = 0.6 * size
        self._supports: dict[int, list[Any]] = {}
        self._canvas.draw()
        self._background = self._canvas.copy_from_bbox(figure.bbox)
        self._window: Any = None

    def frame(self, day: Day) -> NDArray[np.uint8]:
        city = self.city
        couriers, (places, counts) = scene.couriers_at_work(city, day), scene.waiting_orders(city, day)
        for state, dots in enumerate(self._couriers):
            dots.set_offsets(couriers.places[couriers.states == state] / 1000)
            dots.set_facecolor(maps.region_colours(couriers.regions[couriers.states == state]))
        self._orders.set_offsets(places / 1000)
        self._orders.set_sizes(self._order_size * np.minimum(counts, 8))
        for text, content in zip((self._clock, self._metrics), scene.status(city, day), strict=True):
            text.set_text(content)
        supports = [
            patch for pair in np.flatnonzero(day.supports[: len(city.pairs)]) for patch in self._support(int(pair))
        ]
        self._canvas.restore_region(self._background)
        for artist in (*supports, self._orders, *self._couriers, *self._panel.texts, self._clock, self._metrics):
            self._panel.draw_artist(artist)
        return np.array(self._canvas.buffer_rgba())[..., :3].copy()

    def show(self, day: Day, seconds: float) -> None:
        """In a window. Without a display it says so once, and the episode goes on."""
        from matplotlib import pyplot

        if self._window is None:
            self._window = pyplot.figure("DynRegions-v0 " + hex(id(self)), figsize=(WIDTH / 100, HEIGHT / 100), dpi=100)
            self._image = self._window.figimage(self.frame(day))
            if self._window.canvas.required_interactive_framework:
                pyplot.show(block=False)
            else:
                message = 'dynregions: there is no display for render_mode="human"; use "rgb_array" instead.'
                warn(message)
        if self._window.canvas.required_interactive_framework and pyplot.fignum_exists(self._window.number):
            self._image.set_data(self.frame(day))
            self._window.canvas.draw_idle()
            self._window.canvas.start_event_loop(seconds)

    def close(self) -> None:
        if self._window is not None:
            from matplotlib import pyplot

            pyplot.close(self._window)
            self._window = None

    def _support(self, pair: int) -> list[Any]:
        """The giver's expanded hull, and an arrow to the receiver."""
        if pair not in self._supports:
            regions, places = self._regions, self._instance.restaurant_xy
            giver, receiver = regions.pairs[pair]
            covered = np.concatenate(
                [places[regions.restaurant_region == giver], places[regions.expansion_set(giver, receiver)]]
            )
            look: dict[str, Any] = {"edgecolor": maps.region_colours(giver), "animated": True}
            start, end = [tuple(regions.centres[region] / 1000) for region in (giver, receiver)]
            arrow = FancyArrowPatch(start, end, linewidth=2.2, facecolor=look["edgecolor"], **maps.ARROW, **look)
            hull = maps.outline(covered, fill=False, linestyle="--", linewidth=1, **look)
            self._supports[pair] = [self._panel.add_artist(patch) for patch in (hull, arrow)]
        return self._supports[pair]


def _legend(n_states: int) -> list[Any]:
    dot: dict[str, Any] = {"linestyle": "", "markerfacecolor": "white", "markeredgecolor": INK}
    return [
        *(
            Line2D([], [], marker=m, label=f"courier {state}", **dot)
            for m, state in zip(_MARKERS[:n_states], scene.STATES, strict=False)
        ),
        Line2D([], [], marker="x", label="unassigned orders", **dot),
        Line2D([], [], marker=".", linestyle="", color=GREY, label="restaurant"),
        Patch(facecolor="#e5e5e5", edgecolor=GREY, label="base region"),
        Line2D([], [], color=GREY, linewidth=2.2, marker=">", label="support"),
        Line2D([], [], color=GREY, linewidth=1, linestyle="--", label="expanded region"),
    ]
