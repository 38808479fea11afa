"""The env's picture. It is no part of the env's state."""

from typing import Any

import numpy as np
from matplotlib.artist import Artist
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
from dynregion_env.simulator.state import State

WIDTH = 512  # pixels; video codecs like multiples of 16
HEIGHT = 640
_DPI = 100
_INCHES = WIDTH / _DPI, HEIGHT / _DPI
_MARKERS = "o^sP"  # for scene.ACTIVITIES


class Renderer:
    """It draws what stays the same once, and for each frame only what moves."""

    def __init__(
        self,
        instance: Instance,
        regions: Regions,
        city: City,
        title: str | None = None,
    ) -> None:
        self.city = city
        self._instance = instance
        self._regions = regions
        self._supports: dict[int, list[Artist]] = {}
        self._window: Any = None

        figure = Figure(figsize=_INCHES, dpi=_DPI)
        canvas: Any = FigureCanvasAgg(figure)  # matplotlib leaves its methods untyped
        self._canvas = canvas
        self._panel = figure.add_axes((0.13, 0.21, 0.84, 0.662))
        self._draw_background(figure, literal(title or instance.name))
        self._add_moving_parts(figure)
        self._canvas.draw()
        self._background = self._canvas.copy_from_bbox(figure.bbox)

    def frame(self, state: State) -> NDArray[np.uint8]:
        city = self.city
        couriers = scene.couriers_at_work(city, state)
        for activity, dots in enumerate(self._couriers):
            chosen = couriers.activities == activity
            dots.set_offsets(couriers.places[chosen] / 1000)
            dots.set_facecolor(maps.region_colours(couriers.regions[chosen]))

        places, counts = scene.waiting_orders(city, state)
        self._orders.set_offsets(places / 1000)
        self._orders.set_sizes(self._order_size * np.minimum(counts, 8))
        self._clock.set_text(scene.clock_text(state))
        self._metrics.set_text(scene.metrics_text(city, state))

        artists = []
        for pair in np.flatnonzero(state.supports[: len(city.pairs)]).tolist():
            artists += self._support(pair)
        artists += [self._orders, *self._couriers, *self._panel.texts, self._clock, self._metrics]
        self._canvas.restore_region(self._background)
        for artist in artists:
            self._panel.draw_artist(artist)
        return np.array(self._canvas.buffer_rgba())[..., :3].copy()

    def show(self, state: State, seconds: float) -> None:
        """In a window. Without a display it says so once, and the episode goes on."""
        from matplotlib import pyplot

        if self._window is None:
            self._window = pyplot.figure(f"DynRegions-v0 {id(self):#x}", figsize=_INCHES, dpi=_DPI)
            self._image = self._window.figimage(self.frame(state))
            if self._window.canvas.required_interactive_framework:
                pyplot.show(block=False)
            else:
                warn('there is no display for render_mode="human"; use "rgb_array" instead.')

        has_display = self._window.canvas.required_interactive_framework
        if has_display and pyplot.fignum_exists(self._window.number):
            self._image.set_data(self.frame(state))
            self._window.canvas.draw_idle()
            self._window.canvas.start_event_loop(seconds)

    def close(self) -> None:
        if self._window is not None:
            from matplotlib import pyplot

            pyplot.close(self._window)
            self._window = None

    def _draw_background(self, figure: Figure, heading: str) -> None:
        maps.draw_regions(self._panel, self._instance, self._regions, dot_size=5)
        for number in self._panel.texts:
            number.set_animated(True)  # drawn last, so that no courier hides it
        (left, bottom), (right, top) = maps.busy_square(self._instance)
        self._panel.set(xlim=(left, right), ylim=(bottom, top))
        figure.text(0.03, 0.96, heading, size=12 if len(heading) < 26 else 7, weight="bold")
        figure.legend(
            handles=_legend(has_bundles=self.city.params[0].max_bundle > 1),
            title="Couriers have the colour of their home region",
            loc="lower center",
            ncols=3,
            frameon=False,
            columnspacing=1,
            fontsize=8.5,
            title_fontsize=8.5,
        )

    def _add_moving_parts(self, figure: Figure) -> None:
        self._clock = figure.text(0.97, 0.96, "", size=11, ha="right", animated=True)
        self._metrics = figure.text(
            0.03, 0.945, "", size=10, va="top", linespacing=1.4, animated=True
        )
        size = float(np.clip(8000 / max(self._instance.n_couriers, 1), 6, 42))
        self._couriers = [
            self._panel.scatter(
                [], [], size, marker=marker, edgecolors=INK, linewidths=0.6, animated=True
            )
            for marker in _MARKERS
        ]
        self._orders = self._panel.scatter(
            [], [], marker="x", color=INK, linewidths=1.2, animated=True
        )
        self._order_size = 0.6 * size

    def _support(self, pair: int) -> list[Artist]:
        """The giver's expanded hull, and an arrow to the receiver."""
        if pair in self._supports:
            return self._supports[pair]

        regions = self._regions
        giver, receiver = regions.pairs[pair]
        places = self._instance.restaurant_xy
        own = places[regions.restaurant_region == giver]
        covered = np.concatenate([own, places[regions.expansion_set(giver, receiver)]])
        colour = maps.region_colours(giver)
        hull = maps.outline(
            covered, fill=False, linestyle="--", linewidth=1, edgecolor=colour, animated=True
        )
        arrow = FancyArrowPatch(
            tuple(regions.centres[giver] / 1000),
            tuple(regions.centres[receiver] / 1000),
            linewidth=2.2,
            facecolor=colour,
            edgecolor=colour,
            animated=True,
            **maps.ARROW,
        )
        self._supports[pair] = [self._panel.add_artist(hull), self._panel.add_artist(arrow)]
        return self._supports[pair]


def _legend(*, has_bundles: bool) -> list[Artist]:
    def dot(marker: str, label: str) -> Line2D:
        return Line2D(
            [],
            [],
            marker=marker,
            label=label,
            linestyle="",
            markerfacecolor="white",
            markeredgecolor=INK,
        )

    couriers = [
        dot(_MARKERS[activity], f"courier {name}")
        for activity, name in enumerate(scene.ACTIVITIES)
        if has_bundles or activity != scene.BUNDLING
    ]
    return [
        *couriers,
        dot("x", "unassigned orders"),
        Line2D([], [], marker=".", linestyle="", color=GREY, label="restaurant"),
        Patch(facecolor="#e5e5e5", edgecolor=GREY, label="base region"),
        Line2D([], [], color=GREY, linewidth=2.2, marker=">", label="support"),
        Line2D([], [], color=GREY, linewidth=1, linestyle="--", label="expanded region"),
    ]
