"""The answer as a page."""

from collections.abc import Iterator
from html import escape

import numpy as np
from matplotlib.figure import Figure

from dynregion_env.advice.answer import POLICIES, Answer, in_words
from dynregion_env.advice.search import TODAY, Trial
from dynregion_env.evaluation.reporting.charts import draw_map
from dynregion_env.evaluation.reporting.report import picture_html, table_html
from dynregion_env.evaluation.results import figure_text, mean_and_interval
from dynregion_env.logs.fit import Fit
from dynregion_env.pictures.style import BLUE, GREY, legend_below, looks, new_figure

_METRICS = {
    "cost": "Overall cost",
    "ctd_mean": "Minutes from order to door",
    "ftl_mean": "Minutes back to the shift's start",
    "lost": "Undelivered orders a day",
}


def sections(answer: Answer) -> Iterator[str]:
    trial, choice = answer.trial, answer.choice
    first, *others = answer.sentences()
    yield from (f"<p><b>{escape(first)}</b></p>", *map(_text, others))
    yield "<h2>The regions, and who helps whom</h2>"
    helping = min(POLICIES.keys() & answer.settings, key=lambda kind: (trial.gap(kind, choice)[0], kind))
    maps = {} if choice == "single" else {choice: "The choice"}
    for kind, what in (maps if choice in POLICIES else maps | {helping: "The best that we found with help"}).items():
        yield _text(f"{what}: {in_words(answer.settings[kind])}.")
        yield picture_html(draw_map(*trial.played[kind]), "A map of the regions")
    yield "<h2>Is the simulation your city?</h2>"
    yield _text(
        f"On the later days, {answer.fit}." if len(answer.fit.observed) else f"We cannot tell: {answer.fit.failure()}."
    )
    yield picture_html(_draw_fit(answer.fit), "Simulated and real delivery times")
    yield from map(_text, answer.city.provenance)
    yield "<h2>What diners and couriers gain</h2>"
    yield _text(
        "Each kind of answer plays the later days at its best setting from the earlier ones. The overall cost adds "
        "up the minutes that meals wait, undelivered orders, pickups outside a courier's region, and how far couriers "
        "stray. Bars and ± are 95% intervals over days, and lower is better throughout."
    )
    yield picture_html(_draw_trade_off(answer), "Diners' against couriers' minutes")
    names, base = {kind: in_words(one) for kind, one in answer.settings.items()}, _base(answer)
    means = {
        kind: [figure_text(*mean_and_interval(own[metric])) for metric in _METRICS]
        for kind, own in trial.days.groupby("policy", sort=False)
    }
    yield table_html("Means", ["", *_METRICS.values()], [[names[str(kind)], *row] for kind, row in means.items()])
    others = [kind for kind in names if kind != base]
    gaps = [[names[kind], *(_gap(trial, kind, base, metric) for metric in _METRICS)] for kind in others]
    yield table_html(f"Day by day, against {names[base]}", ["", *_METRICS.values()], gaps)
    if answer.fleets:
        yield "<h2>Does it hold with another fleet?</h2>"
        trials = {"the assumed fleet": trial} | answer.fleets
        for fleet, own in trials.items():
            yield _text(f"With {fleet}, {answer.verdict(own) or 'the choice holds'}.")
        rows = [[names[kind], *(_gap(own, kind, base) for own in trials.values())] for kind in others]
        yield table_html(f"Overall cost against {names[base]}", ["", *trials], rows)
    yield "<h2>To use it</h2>"
    yield _text("regions.geojson has the regions for a map program, and restaurants.csv each restaurant's region.")
    rows = [[names[kind], one.policy, *(f"{value:g}" for value in one[1:4])] for kind, one in answer.settings.items()]
    yield table_html("Settings for dynregions bench", ["", "--policy", "--regions", "--epsilon", "--theta"], rows)
    case = trial.played[choice][0].arguments()
    shown = [name for name in case if name.endswith("_weight") or name in ("dispatch", "max_bundle", "scenario")]
    yield _text(f"All ran with {', '.join(f'{name} {case[name]}' for name in shown)}.")


def _base(answer: Answer) -> str:
    return TODAY if TODAY in answer.settings else "single"


def _gap(trial: Trial, kind: str, other: str, metric: str = "cost") -> str:
    return figure_text(*trial.gap(kind, other, metric), signed=True)


def _text(text: str) -> str:
    return f"<p>{escape(text)}</p>"


def _draw_fit(fit: Fit) -> Figure:
    figure, (panel,) = new_figure(1, 1, (6, 3.6))
    edges = np.arange(0.5, np.quantile(np.concatenate([fit.observed, fit.simulated, [10]]), 0.999) + 2, 2)
    for minutes, look in (
        (fit.observed, {"color": GREY, "alpha": 0.6, "label": "in the log"}),
        (fit.simulated, {"color": BLUE, "histtype": "step", "linewidth": 2, "label": "simulated"}),
    ):
        if len(minutes):
            panel.hist(minutes, edges, weights=np.full(len(minutes), 100 / len(minutes)), **look)
    panel.set(xlabel=_METRICS["ctd_mean"], ylabel="Orders (%)")
    legend_below(figure, panel)
    return figure


def _draw_trade_off(answer: Answer) -> Figure:
    figure, (panel,) = new_figure(1, 1, (6, 5.4))
    base = _base(answer)
    for kind, look in looks(list(answer.settings)).items():
        (x, x_error), (y, y_error) = (
            np.nan_to_num(answer.trial.gap(kind, base, one)) for one in ("ftl_mean", "ctd_mean")
        )
        setting = answer.settings[kind]
        label = f"{setting.n_regions} helping regions ({kind})" if kind in POLICIES else in_words(setting)
        panel.errorbar(x, y, y_error, x_error, markersize=8, label=label, **look | {"linestyle": ""})
    panel.set(xlabel=f"Couriers: {_METRICS['ftl_mean'].lower()}", ylabel=f"Diners: {_METRICS['ctd_mean'].lower()}")
    panel.set_title(f"Change from {in_words(answer.settings[base])} (lower left is best)")
    legend_below(figure, panel, 2)
    return figure
