"""The standard suite: fixed tasks, a tuned reference, and one score."""

import dataclasses
import itertools
import os
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from dynregion_env._checks import InputError, counted, warn
from dynregion_env.env.case import Case, case_with
from dynregion_env.env.seeds import BENCHMARK
from dynregion_env.env.simulation import AIDS
from dynregion_env.evaluation.bench import Lineup, day_seeds, day_table, write_results
from dynregion_env.evaluation.cases import build_cases
from dynregion_env.evaluation.comparisons import Comparison, caveats_of, compared, require_same_days
from dynregion_env.evaluation.days import Outcome
from dynregion_env.evaluation.entries import (
    Entry,
    Factory,
    Policies,
    Runs,
    View,
    Wrappers,
    by_run,
    grouped,
    views_of,
)
from dynregion_env.evaluation.peeking import sees_future
from dynregion_env.evaluation.places import places
from dynregion_env.evaluation.policies import SINGLE
from dynregion_env.evaluation.reporting.answers import comparison_answer, score_answer
from dynregion_env.evaluation.reporting.leaderboard import (
    comparison_board,
    leaderboards,
    place_board,
)
from dynregion_env.evaluation.reporting.table import Table
from dynregion_env.evaluation.rivals import Against, Rival, completed, namesakes, sorted_out
from dynregion_env.evaluation.runner import Runner
from dynregion_env.evaluation.scores import REFERENCE, Groups
from dynregion_env.evaluation.standings import figures_of, write_figures
from dynregion_env.instance import mdrplib
from dynregion_env.instance.instance import Instance
from dynregion_env.machinery.unset import Unset, UnsetText
from dynregion_env.tasks.setting import TUNED, Setting
from dynregion_env.tasks.standard import EDITIONS, Edition, Task, city_of, edition_of, suite_tasks

DEFAULT_POLICIES = ("static", "always", "opc", "rule", "ppo", "ppo-v1")
DEFAULT_SPLIT = UnsetText(EDITIONS[1].default_split)


class Standings(NamedTuple):
    scores: pd.DataFrame  # of the policies that were asked for
    tables: list[Table]  # with the reference and the rivals


def suite(
    policies: Policies | Runs = DEFAULT_POLICIES,
    *,
    split: str = DEFAULT_SPLIT,
    edition: int = 1,
    days: int | None = None,
    wrappers: Wrappers | None = None,
    observation: str = "features",
    jobs: int | None = None,
    ray: str | None = None,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    progress: bool = False,
    objective: None = None,
    against: Against = (),
    epsilon: float | None = None,
    theta: float | None = None,
) -> pd.DataFrame:
    """Score policies on the standard tasks, so that papers can be compared.

    Savings are in percent of the cost of `opc`, which here has each task's best threshold.

    Args:
        policies: Names, or a mapping from labels to names or to factories, as for `bench`. A label
            may also stand for a list of them: the training runs of one method.
        split: Edition 1 has "synthetic", "train" and "test". Edition 2 has "train", "validation"
            and, by default, "test".
        edition: 2 has many cities in three tracks; 1 has five or six in a split, on calm days.
        days: Of each task; by default 20 in edition 1, and 10 in edition 2.
        wrappers: For a label, the wrappers that its policy was trained under, innermost first.
        observation: "previews" or "entities" gives that observation to your own policies. The
            built-in ones keep theirs.
        jobs: Local processes; by default one for each core.
        ray: A Ray cluster's address, to use in their place.
        out: A folder for the tables and the report. The same call resumes an unfinished run there.
        overwrite: Whether to replace another run in that folder.
        progress: Whether to show it on standard error.
        objective: Refused, since a score is by the built-in cost.
        against: What to compare each policy with: labels of this run, names of published
            policies, and the `out` folders of earlier runs.
        epsilon: The reach at which the policies play, in place of the one that suits `opc` best in
            each task. `opc` itself stays tuned. Results are published for 60, with a theta of 0.
        theta: Likewise, the last minutes of a shift in which a courier stays at home.

    Returns:
        A row for each policy: `score`; `score_low` and `score_high`, and on these cities
        `score_here_low` and `score_here_high`; `worst_task`, `worst_saving`, `ctd_mean`,
        `ftl_mean`, `lost`, `runs`, `sees_future`, `setting`, and in `tasks` each one's saving.
        Under `against`, a column of that name has the comparisons.
        docs/suite.md lists the further columns.

    Example:
        >>> scores = suite(["opc"], days=1, jobs=1)
        >>> scores[["policy", "score"]].values.tolist()
        [['opc', 0.0]]
    """
    refuse_objective(objective)
    runner = Runner(jobs=jobs, ray=ray, out=out, overwrite=overwrite, progress=progress)
    setting = Setting.checked(epsilon, theta)
    standings = run_suite(
        policies, split, edition, days, wrappers, observation, runner, against, setting
    )
    return standings.scores


def refuse_objective(objective: object) -> None:
    if objective is not None:
        raise InputError(
            "The suite takes no objective: its scores, and its tuned opc, are for the built-in "
            "cost. Use tune and bench."
        )


def run_suite(
    policies: Policies | Runs,
    split: str,
    edition_number: int,
    days: int | None,
    wrappers: Wrappers | None,
    observation: str,
    runner: Runner,
    against: Against = (),
    setting: Setting = TUNED,
) -> Standings:
    edition = edition_of(edition_number)
    if isinstance(split, Unset):
        split = edition.default_split
    wanted = suite_tasks(split, edition_number)
    seeds = day_seeds(BENCHMARK, days, edition.default_days)
    asked, named = _groups(policies)
    groups = {REFERENCE: [REFERENCE]} | asked
    views = views_of(named, by_run(wrappers, asked), observation)
    labels_here, stored = sorted_out(against, groups, wanted, setting)
    published_twins = namesakes([own for own in labels_here if own in asked], wanted, setting)

    loaded = _loaded(wanted)
    tasks = [task for task, _ in loaded]
    stored = [completed(rival, {task.name: city for task, city in loaded}) for rival in stored]
    others = [*stored, *published_twins.values()]
    lineup = _line_up(loaded, named, views, runner, setting)
    if others:
        _require_same_days(others, lineup, tasks, seeds, runner)

    with runner.running(list(lineup.values()), seeds) as outcomes:
        verdicts = _verdicts(lineup, seeds[0])
        table = _with_tasks(day_table(lineup, outcomes, seeds), tasks, setting)
        played = {}
        for label, runs in groups.items():
            played[label] = Rival(
                name=label,
                runs=runs,
                days=table,
                sees_future=_worst([verdicts[run] for run in runs]),
                setting=str(TUNED if label == REFERENCE else setting),
                effort=_effort(outcomes, runs) if edition.has_tracks else {},
            )
        own = [played[label] for label in asked]
        rivals = [*(played[label] for label in labels_here), *stored]
        comparisons = _comparisons(own, rivals, published_twins, edition)

        shown = [*played.values(), *others]
        figures = figures_of(shown, tasks)
        scores = _with_marks(figures.scores, table, groups)
        if edition.samples_cities:
            scores["partial"] = [len(savings) < len(wanted) for savings in scores["tasks"]]

        caption = _caption(edition_number, split, len(tasks), len(wanted), len(seeds))
        across_borders = any(policy.has_own_borders for policy in shown)
        ranking, *details = leaderboards(scores, caption, across_borders=across_borders)
        paired = []
        if comparisons:
            paired = [comparison_board(comparisons)]
        elif standing := places(own, played[REFERENCE], wanted, setting):
            paired = [place_board(standing)]
        if runner.folder is not None:
            tables = [ranking, *paired, *details]
            write_figures(figures._replace(scores=scores), tables, runner.folder)
            profiled = figures.by_runs if edition.samples_cities else None
            answer = score_answer(scores[scores["policy"].isin(asked)])
            if comparisons:
                answer = comparison_answer(comparisons)
                tables = [*paired, ranking, *details]
            write_results(table, lineup, outcomes, runner.folder, answer, tables, profiled)

    scores = scores.set_index("policy").loc[list(asked)].reset_index()
    if rivals:
        records = [
            [one.record() for one in comparisons if one.own.name == label] for label in asked
        ]
        scores["against"] = pd.Series(records, dtype=object)
    for caveat in caveats_of(comparisons):
        warn(caveat)
    # In a terminal, it is the end that stays in view.
    return Standings(scores, [ranking, *details, *paired])


def _require_same_days(
    rivals: Sequence[Rival], lineup: Lineup, tasks: Sequence[Task], seeds: range, runner: Runner
) -> None:
    """The reference plays ahead of the run, so that a refusal loses nothing."""
    references = {key: entry for key, entry in lineup.items() if entry.label == REFERENCE}
    unstored = dataclasses.replace(runner, out=None, progress=False)
    with unstored.running(list(references.values()), seeds) as outcomes:
        days = _with_tasks(day_table(references, outcomes, seeds), tasks, TUNED)
    for rival in rivals:
        require_same_days(Rival(REFERENCE, [REFERENCE], days, sees_future=False), rival)


def _comparisons(
    policies: Sequence[Rival],
    rivals: Sequence[Rival],
    published_twins: Mapping[str, Rival],
    edition: Edition,
) -> list[Comparison]:
    comparisons = []
    for policy, rival in itertools.product(policies, rivals):
        if rival is not policy:
            comparisons.append(compared(policy, rival, edition))
        elif policy.name in published_twins:
            comparisons.append(compared(policy, published_twins[policy.name], edition))
    if rivals and not comparisons:
        warn(
            f"{rivals[0].name} is this run's own policy, and no other of that name is published "
            "for these tasks at this setting, so there is nothing to compare."
        )
    return comparisons


def _with_tasks(days: pd.DataFrame, tasks: Sequence[Task], setting: Setting) -> pd.DataFrame:
    edition = tasks[0].edition
    days = days.assign(task=days["instance"].map({task.instance: task.name for task in tasks}))
    if EDITIONS[edition].has_tracks:
        days["track"] = days["instance"].map({task.instance: task.track for task in tasks})
    if setting != TUNED:
        days["setting"] = np.where(days["policy"] == REFERENCE, str(TUNED), str(setting))
    return days.assign(suite_version=edition)


def _with_marks(scores: pd.DataFrame, days: pd.DataFrame, groups: Groups) -> pd.DataFrame:
    if "for_another_objective" not in days:
        return scores
    marked = set(days.loc[days["for_another_objective"], "policy"])
    marks = [not marked.isdisjoint(groups.get(label, ())) for label in scores["policy"]]
    return scores.assign(for_another_objective=marks)


def _effort(outcomes: Mapping[Entry, Outcome], runs: Sequence[str]) -> dict[str, object]:
    """How long a policy takes to decide, and what it uses for that."""
    own = [outcome for entry, outcome in outcomes.items() if entry.label in runs]
    reads_env = any(outcome.reads_env for outcome in own)
    return {
        "decision_ms": float(np.mean([np.median(outcome.milliseconds) for outcome in own])),
        "uses": "simulator" if reads_env else "observation",
        "looks_ahead_with": AIDS[max(outcome.aid for outcome in own)],
    }


def _caption(edition: int, split: str, n_tasks: int, n_wanted: int, n_days: int) -> str:
    title = f"Suite edition {edition}, {split} split, {counted(n_days, 'day')} a task"
    if n_tasks < n_wanted:
        title += f". PARTIAL: {n_tasks} of {n_wanted} tasks, for lack of the Grubhub data"
    return f"{title}.\n{EDITIONS[edition].score_meaning.format(n_tasks=n_tasks)}"


def _verdicts(lineup: Lineup, seed: int) -> dict[str, bool | None]:
    """Whether each run sees the future. The entries get marked.

    The check plays a day again, so it is made only on the smallest task for each dispatcher, with
    and without surges.
    """
    smallest = {}
    for entry in sorted(lineup.values(), key=lambda entry: -entry.case.instance.n_orders):
        day = entry.case.day
        smallest[entry.label, day.options["dispatch"], day.scenario.surges > 0] = entry

    found: dict[str, list[bool | None]] = {entry.label: [] for entry in lineup.values()}
    for entry in lineup.values():
        if entry.sees_future:
            found[entry.label].append(True)
        elif entry in smallest.values():
            found[entry.label].append(sees_future(entry, seed))
    for entry in lineup.values():
        entry.sees_future = True in found[entry.label]
    return {run: _worst(own) for run, own in found.items()}


def _groups(policies: Policies | Runs) -> tuple[dict[str, list[str]], dict[str, str | Factory]]:
    """The labels of each policy's runs; and each run's policy, with the reference first."""
    groups, named = grouped(policies)
    if REFERENCE in groups and named.get(REFERENCE) != REFERENCE:
        raise InputError(f"The label {REFERENCE!r} is taken by the reference.")
    return groups, {REFERENCE: REFERENCE} | named


def _loaded(tasks: list[Task]) -> list[tuple[Task, Instance]]:
    """The second edition does without the Grubhub days that cannot be had."""
    found = []
    is_offline = False
    for task in tasks:
        if is_offline and task.instance in mdrplib.NAMES and not mdrplib.is_at_hand(task.instance):
            continue
        try:
            found.append((task, city_of(task)))
        except mdrplib.NotDownloaded as error:
            if not EDITIONS[task.edition].samples_cities:
                raise
            warn(f"{error} The score will be partial.")
            is_offline = True
    return found


def _line_up(
    tasks: list[tuple[Task, Instance]],
    named: dict[str, str | Factory],
    views: dict[str, View],
    runner: Runner,
    setting: Setting,
) -> Lineup:
    arguments = [task.env_arguments | {"instance": instance} for task, instance in tasks]
    lineup = {}
    cases = build_cases(arguments, runner.n_jobs, progress=runner.progress)
    for (task, instance), cut in zip(tasks, cases, strict=True):
        at_setting = case_with(cut, setting.options)
        for label, policy in named.items():
            case = at_setting
            if policy == SINGLE:
                case = Case(instance, **task.options | setting.options | {"n_regions": 1})
            if label == REFERENCE:
                case = cut
            tuned = task.reference if policy == REFERENCE else policy
            lineup[task.instance, task.n_regions, label] = Entry(case, label, tuned, views[label])
    return lineup


def _worst(verdicts: list[bool | None]) -> bool | None:
    if True in verdicts:
        return True
    return None if None in verdicts else False
