"""Our versions of the paper's Figures 1 to 9."""

from collections.abc import Iterator

from matplotlib.figure import Figure

from dynregion_env.evaluation.results import TITLES
from dynregion_env.pictures.maps import draw_regions, label_axes
from dynregion_env.pictures.style import BLUE, GREY, ORANGE, legend_below, looks, new_figure
from dynregion_env.study.runs import REGIONAL, SETTINGS, SYSTEMS, Study

_LOOKS = looks(list(SYSTEMS))
_LOOKS["dynamic"] = looks(["opc"])["opc"]
_NAMES = {"single": "one region", "static": "static regions", "dynamic": "dynamic regions"}


def draw_figures(study: Study) -> Iterator[Figure]:
    """In the paper's order."""
    yield _setups(study)
    for city, m in (("A", 4), ("B", 9)):
        yield _partition(study, city, m)
        yield _against_m(
            study, city, "couriers", ("ftl_mean", "ftmax_mean", "base_share"), (1, 3), (11, 3.8)
        )
        yield _against_m(
            study,
            city,
            "orders",
            ("delivered_share", "ctd_mean", "rtd_mean", "rtp_mean"),
            (2, 2),
            (9, 6.5),
        )
        yield _distributions(study, city, m)


def _setups(study: Study) -> Figure:
    figure, panels = new_figure(1, 2, (11, 5.8))
    for panel, city in zip(panels, SETTINGS, strict=True):
        instance = study[city, "single", 1].case.instance
        panel.scatter(*instance.order_xy.T / 1000, s=5, color=GREY, linewidths=0, label="drop-off")
        panel.scatter(
            *instance.restaurant_xy.T / 1000,
            s=26,
            color=ORANGE,
            marker="s",
            linewidths=0,
            label="restaurant",
        )
        panel.scatter(
            *instance.courier_xy.T / 1000,
            s=16,
            color=BLUE,
            marker="+",
            linewidths=0.8,
            label="courier start",
        )
        panel.set_title(f"Instance {city} ({instance.name})")
        label_axes(panel)
    legend_below(figure, panels[0])
    return figure


def _partition(study: Study, city: str, m: int) -> Figure:
    figure, (panel,) = new_figure(1, 1, (7, 5.5) if city == "A" else (7, 8.5))
    case = study[city, "static", m].case
    draw_regions(panel, case.instance, case.regions, dot_size=18)
    panel.set_title(f"Instance {city}: restaurants in {m} base regions")
    return figure


def _against_m(
    study: Study,
    city: str,
    subject: str,
    metrics: tuple[str, ...],
    grid: tuple[int, int],
    size: tuple[float, float],
) -> Figure:
    figure, panels = new_figure(*grid, size)
    counts = list(SETTINGS[city])
    for panel, metric in zip(panels, metrics, strict=True):
        single = study[city, "single", 1].metrics[metric]
        panel.plot(
            [1, counts[-1]],
            [single] * 2,
            label=_NAMES["single"],
            markevery=[0],
            linewidth=1,
            **_LOOKS["single"],
        )
        for system in REGIONAL:
            panel.plot(
                counts,
                [study[city, system, m].metrics[metric] for m in counts],
                label=_NAMES[system],
                **_LOOKS[system],
            )
        panel.set(xlabel="Regions m", ylabel=TITLES[metric], xticks=[1, *counts])
    figure.suptitle(f"Instance {city}: means over {subject}")
    legend_below(figure, panels[0])
    return figure


def _distributions(study: Study, city: str, m: int) -> Figure:
    figure, (ctd, ftl) = new_figure(1, 2, (10, 4.2))
    for system in SYSTEMS:
        run = study[city, system, 1 if system == "single" else m]
        for panel, values in ((ctd, run.ctd), (ftl, run.ftl)):
            panel.ecdf(
                values, label=_NAMES[system], markevery=[int(0.8 * len(values))], **_LOOKS[system]
            )
    ctd.set(
        xlabel="CtD (min); a lost order has the day's worst",
        ylabel="Share of orders at or below",
        ylim=(0, 1.02),
    )
    ftl.set(xlabel="FtL (min)", ylabel="Share of couriers at or below", ylim=(0, 1.02))
    figure.suptitle(f"Instance {city}: distributions for m = 1 and m = {m}")
    legend_below(figure, ctd)
    return figure
