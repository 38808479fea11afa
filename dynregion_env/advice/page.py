"""The answer as a page."""

from collections.abc import Iterator, Mapping
from html import escape

import numpy as np
from matplotlib.figure import Figure

from dynregion_env.advice.answer import Answer
from dynregion_env.advice.fleets import mean_preparation
from dynregion_env.advice.trials import HELPING, STATIC, Trial
from dynregion_env.evaluation.outside import WITHOUT_OUTSIDE
from dynregion_env.evaluation.policies import SINGLE
from dynregion_env.evaluation.reporting.charts import draw_map
from dynregion_env.evaluation.reporting.report import answer_html, picture_html
from dynregion_env.evaluation.reporting.table import Table
from dynregion_env.evaluation.results import figure_text, mean_and_interval
from dynregion_env.logs.calibrating.fit import Fit
from dynregion_env.pictures.style import BLUE, GREY, legend_below, looks, new_figure

_METRICS = {
    "ctd_mean": "Minutes from order to door",
    "ftl_mean": "Minutes back to the shift's start",
    "lost": "Undelivered orders a day",
    "outside_pickups": "Outside pickups a day",
}
_COSTS = {WITHOUT_OUTSIDE: "Cost without outside", "cost": "Cost with outside"}


def sections(answer: Answer) -> Iterator[str]:
    headline, *others = answer.paragraphs()
    yield answer_html(headline)
    yield from map(_text, others)
    yield from _gains(answer)
    yield from _trade(answer)
    yield from _maps(answer)
    yield from _fit(answer)
    if answer.other_fleets:
        yield from _fleets(answer)


def _shown_options(answer: Answer) -> list[str]:
    """Without the helping policies that only repeat the figures of fixed regions."""
    costs = answer.trial.by_day("cost")
    return [
        option
        for option in answer.settings
        if option not in HELPING
        or option == answer.choice
        or not np.allclose(costs[option], costs[STATIC])
    ]


def _helps(answer: Answer, option: str) -> bool:
    return option in HELPING and answer.trial.has_help(option)


def _maps(answer: Answer) -> Iterator[str]:
    captions = {}
    if answer.choice != SINGLE:
        captions[answer.choice] = "The choice"
    if answer.choice not in HELPING:
        mean_costs = answer.trial.by_day(answer.criterion).mean()
        shown = _shown_options(answer)
        if helping := [option for option in shown if _helps(answer, option)]:
            captions[min(helping, key=lambda option: mean_costs[option])] = (
                "The best that we found with help"
            )
        elif not captions:
            cuts = [option for option in shown if option != SINGLE]
            captions[min(cuts, key=lambda option: mean_costs[option])] = (
                "The best cut that we found"
            )

    yield "<h2>The regions, and who helps whom</h2>"
    for option, caption in captions.items():
        yield _text(f"{caption}: {answer.settings[option]}.")
        yield picture_html(draw_map(*answer.trial.played[option]), "A map of the regions")


def _fit(answer: Answer) -> Iterator[str]:
    yield "<h2>Is the simulation your city?</h2>"
    if len(answer.fit.observed):
        yield _text(f"On {answer.later_days}, {answer.fit}.")
    else:
        yield _text(f"We cannot tell: {answer.fit.failure()}.")
    yield picture_html(_draw_fit(answer.fit), "Simulated and real delivery times")
    yield from map(_text, answer.city.provenance)


def _gains(answer: Answer) -> Iterator[str]:
    shown = _shown_options(answer)
    yield "<h2>What diners and couriers gain</h2>"
    titles = _COSTS | _METRICS
    if answer.criterion == WITHOUT_OUTSIDE:
        del titles["cost"]
    means = []
    gaps = []
    for option in shown:
        name = str(answer.settings[option])
        own = [mean_and_interval(answer.trial.by_day(metric)[option]) for metric in titles]
        means.append([name, *(figure_text(mean, interval) for mean, interval in own)])
        if option != answer.yardstick:
            own_gaps = [_gap(answer.trial, option, answer.yardstick, metric) for metric in titles]
            gaps.append([name, *own_gaps])
    header = ["", *titles.values()]
    yield Table(f"Against {answer.settings[answer.yardstick]}", header, gaps).html(main=True)
    yield Table("Means", header, means).html(main=True)

    method = "Each kind of answer plays the log's one day, at the setting that is best on that day."
    if answer.city.days:
        method = f"Each kind of answer plays {answer.later_days}, at its best setting from before."
    if answer.n_later_days > 1:
        method += " Bars and ± are 95% intervals over days."
    yield _text(f"{method} Lower is better throughout.")
    yield _text(_on_the_cost(answer))
    if idle := [HELPING[option] for option in answer.settings if option not in shown]:
        yield _text(f"Left out, since they do just what fixed regions do: {', '.join(idle)}.")
    if unused := [HELPING[own] for own in shown if own in HELPING and not _helps(answer, own)]:
        yield _text(
            f"No courier picked up an order in another region under: {', '.join(unused)}. So any "
            "difference from fixed regions comes from the number of regions, or from where "
            "couriers wait."
        )
    yield picture_html(_draw_trade_off(answer, shown), "Diners' against couriers' minutes")


def _on_the_cost(answer: Answer) -> str:
    terms = (
        "The overall cost adds up the minutes that meals wait, undelivered orders, and how far "
        "couriers stray."
    )
    tilt = "the same trips would be free in one region, which has no outside"
    if answer.criterion == WITHOUT_OUTSIDE:
        return f"{terms} It leaves out the pickups outside a courier's region, since {tilt}."
    return (
        f"{terms} Here it also charges for pickups outside a courier's region. That favours fewer "
        f"regions, since {tilt}."
    )


def _trade(answer: Answer) -> Iterator[str]:
    yield "<h2>The trade, without any weights</h2>"
    yield _text(
        "Regions bring couriers nearer home, and diners pay for that. The cost sets one rate of "
        "exchange, and yours may be another. A negative figure is a change the other way."
    )
    rows = []
    for option in _shown_options(answer):
        if option == SINGLE:
            continue
        nearer, nearer_margin = answer.trial.gap(SINGLE, option, "ftl_mean")
        longer, longer_margin = answer.trial.gap(option, SINGLE, "ctd_mean")
        lost, lost_margin = answer.trial.gap(option, SINGLE, "lost")
        # Without a clear gain for couriers, a rate would only magnify noise.
        gain = nearer if nearer > np.nan_to_num(nearer_margin) else np.nan
        rows.append(
            [
                str(answer.settings[option]),
                figure_text(nearer, nearer_margin),
                figure_text(longer, longer_margin),
                figure_text(lost, lost_margin),
                figure_text(longer / gain, np.nan),
                figure_text(lost / gain, np.nan),
            ]
        )
    header = [
        "",
        "A courier ends nearer home (minutes)",
        "A diner waits longer (minutes)",
        "More orders lost a day",
        "Minutes of waiting for each minute nearer",
        "Orders lost a day for each minute nearer",
    ]
    yield Table("Against one region", header, rows).html(main=True)


def _fleets(answer: Answer) -> Iterator[str]:
    options = [option for option in _shown_options(answer) if option != answer.yardstick]
    cities = {"the assumed fleet": (answer.city, answer.trial)}
    cities |= {fleet.name: (fleet.city, trial) for fleet, trial in answer.other_fleets}

    yield "<h2>Does it hold with another fleet?</h2>"
    yield _text(
        "The log does not show the whole fleet. These other ones give its delivery times too."
    )
    rows = []
    for name, (city, trial) in cities.items():
        holds = "no" if answer.objection(trial) else "yes"
        gaps = [_gap(trial, option, answer.yardstick, answer.criterion) for option in options]
        rows.append([name, holds, f"{mean_preparation(city):.0f}", *gaps])
    header = [
        "With",
        "The choice holds",
        "Minutes for a meal",
        *(str(answer.settings[option]) for option in options),
    ]
    caption = f"Overall cost against {answer.settings[answer.yardstick]}"
    yield Table(caption, header, rows).html(main=True)


def usage(answer: Answer, commands: Mapping[str, str]) -> Iterator[str]:
    yield "<h2>To use it</h2>"
    yield _text(
        "regions.geojson has the chosen regions for a map program, and restaurants.csv each "
        "restaurant's region. Each of these commands prints its figures from the table of means, "
        "and its difference from one region."
    )
    for option in _shown_options(answer):
        chosen = " (the choice)" if option == answer.choice else ""
        yield f"<h3>{escape(str(answer.settings[option]))}{chosen}</h3>"
        yield f"<pre>{escape(commands[option])}</pre>"


def _gap(trial: Trial, option: str, other: str, metric: str) -> str:
    return figure_text(*trial.gap(option, other, metric), signed=True)


def _text(text: str) -> str:
    return f"<p>{escape(text)}</p>"


def _draw_fit(fit: Fit) -> Figure:
    figure, (panel,) = new_figure(1, 1, (6, 3.6))
    longest = np.quantile(np.concatenate([fit.observed, fit.simulated, [10]]), 0.999)
    edges = np.arange(0.5, longest + 2, 2)
    for minutes, look in (
        (fit.observed, {"color": GREY, "alpha": 0.6, "label": "in the log"}),
        (fit.simulated, {"color": BLUE, "histtype": "step", "linewidth": 2, "label": "simulated"}),
    ):
        if len(minutes):
            panel.hist(minutes, edges, weights=np.full(len(minutes), 100 / len(minutes)), **look)
    panel.set(xlabel=_METRICS["ctd_mean"], ylabel="Orders (%)")
    legend_below(figure, panel)
    return figure


def _draw_trade_off(answer: Answer, options: list[str]) -> Figure:
    figure, (panel,) = new_figure(1, 1, (6, 5.4))
    for index, (option, look) in enumerate(looks(options).items()):
        x, x_error = np.nan_to_num(answer.trial.gap(option, answer.yardstick, "ftl_mean"))
        y, y_error = np.nan_to_num(answer.trial.gap(option, answer.yardstick, "ctd_mean"))
        setting = answer.settings[option]
        label = (
            f"{setting.n_regions} helping regions ({option})" if option in HELPING else str(setting)
        )
        # Markers are hollow, and each is smaller than the one before, so that none can hide
        # another.
        style = look | {
            "linestyle": "",
            "markersize": 20 - 2.4 * index,
            "fillstyle": "none",
            "markeredgewidth": 2,
        }
        panel.errorbar(x, y, y_error, x_error, elinewidth=0.8, label=label, **style)
    panel.set(
        xlabel=f"Couriers: {_METRICS['ftl_mean'].lower()}",
        ylabel=f"Diners: {_METRICS['ctd_mean'].lower()}",
    )
    panel.set_title(f"Change from {answer.settings[answer.yardstick]} (lower left is best)")
    legend_below(figure, panel, 2)
    return figure
