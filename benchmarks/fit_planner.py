"""Make the weights of planner-v2: python -m benchmarks.fit_planner

It plays generated training cities, and labels supports with what they gain in rollouts under
`rule`. The first days are played by the lookahead alone, and the others by a first judge. The
labels stay in runs/fit-planner, so the script resumes. It needs the [train] extra.
"""

import itertools
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import joblib
import numpy as np
import torch
from torch import nn

from dynregion_baselines import PlannerV2Policy
from dynregion_baselines.planner_v2.judge import (
    JUDGE_FILE,
    LEAST_VARIANCE,
    Judge,
    cost_scale,
)
from dynregion_baselines.search import Search
from dynregion_env import DynRegionsEnv
from dynregion_env._storage import replacing
from dynregion_env.env.case import case_with
from dynregion_env.env.playing import play_day
from dynregion_env.pairwise.survey import Questions
from dynregion_env.simulator.terms import DEFAULT_WEIGHTS
from dynregion_env.tasks.setting import WIDE
from dynregion_env.toolkit import Action, Case, Forecast, training_cases, training_seed

FOLDER = Path("runs/fit-planner")
FIRST_BATCHES = range(2)
LATER_BATCHES = range(2, 11)

CITIES_A_BATCH = 36
TIGHT_SHARE = 0.35
WIDE_SHARE = 0.4
REWEIGHTED_SHARE = 0.2

LABELS_A_CITY = 1400
MOST_DAYS = 8
LABEL_FUTURES = 4
MOST_A_SWEEP = 12
ORDERS_OF_A_SMALL_CITY = 600  # a larger one has labels in only some of its sweeps

CLIP = 6  # without it, a few overloaded hours drown out all others
BATCH_SIZE = 512

Layers = tuple[list[np.ndarray], list[np.ndarray]]


class Recipe(NamedTuple):
    widths: tuple[int, ...]
    passes: int
    learning_rate: float
    decay: float


FIRST = Recipe(widths=(64, 64), passes=6, learning_rate=0.003, decay=0.1)
FINAL = Recipe(widths=(160, 160, 160), passes=14, learning_rate=0.002, decay=0.5)


def cities(batch: int) -> list[Case]:
    """Some have a wide reach, some a tight roster, and some other weights of the cost."""
    random = np.random.default_rng([batch, 50])
    cases = []
    for case in training_cases(CITIES_A_BATCH, seed=5000 + batch, tight=TIGHT_SHARE):
        options = {}
        if random.random() < WIDE_SHARE:
            options |= WIDE.options
        if random.random() < REWEIGHTED_SHARE:
            for name, usual in DEFAULT_WEIGHTS.items():
                factor = random.lognormal(0, 1)
                options[name] = usual * factor if random.random() > 0.12 else 0.0
        cases.append(case_with(case, options))
    return cases


def trusting_the_lookahead() -> Judge:
    """Less a small margin."""
    weights = np.zeros((2, len(Judge.feature_names)))
    weights[0, Judge.feature_names.index("lookahead.gain_8")] = 1
    return Judge([weights], [[-0.3, 0]])


class Labeller(PlannerV2Policy):
    """It plays by a judge alone, and notes what some of the supports gain on sampled futures."""

    def __init__(self, env: DynRegionsEnv, judge: Judge, seed: int) -> None:
        super().__init__(env, futures=LABEL_FUTURES)
        self._judge = judge
        self._random = np.random.default_rng(seed)
        self.questions = []
        self.gains = []

    def _derive(self) -> None:
        """Without the shipped network, which may not exist yet."""
        self._search = Search(self._present.case, self._n_candidates)
        self._scale = cost_scale(self._present.case.day.weights)
        self._surveys = {}

    def _gains(
        self, action: Action, asked: Questions, sampled: Callable[[], Forecast]
    ) -> np.ndarray:
        chosen = self._random.permutation(len(asked.pairs))[:MOST_A_SWEEP]
        if self._random.random() < ORDERS_OF_A_SMALL_CITY / self._present.case.instance.n_orders:
            self.questions.extend(asked.questions[chosen])
            self.gains.extend(self._played(sampled(), action, asked.pairs[chosen], slice(None)))
        means, _ = self._judge.estimates(asked.questions)
        return means


def label_batch(batch: int, layers: Layers | None) -> Path:
    file = FOLDER / f"judge-labels-{batch}.npz"
    if file.exists():
        return file
    judge = Judge(*layers) if layers else trusting_the_lookahead()
    questions = []
    gains = []
    for number, case in enumerate(cities(batch)):
        env = DynRegionsEnv(case)
        first_seed = training_seed(batch * CITIES_A_BATCH + number)
        labeller = Labeller(env, judge, first_seed)
        for seed in range(first_seed, first_seed + MOST_DAYS):
            labeller.reset(seed)
            play_day(env, labeller, seed)
            if len(labeller.gains) >= LABELS_A_CITY:
                break
        questions += labeller.questions
        gains += labeller.gains
    with replacing(file) as scratch, scratch.open("wb") as opened:
        np.savez(opened, questions=np.array(questions), gains=np.array(gains, np.float32))
    return file


def labels(batches: Sequence[int], layers: Layers | None) -> tuple[torch.Tensor, torch.Tensor]:
    """The questions, and for each its gains on some futures."""
    files = joblib.Parallel(-1)(joblib.delayed(label_batch)(batch, layers) for batch in batches)
    stored = [np.load(file) for file in files]
    questions = np.concatenate([own["questions"] for own in stored])
    gains = np.concatenate([own["gains"] for own in stored])
    return torch.from_numpy(questions), torch.from_numpy(gains)


def fit(questions: torch.Tensor, gains: torch.Tensor, recipe: Recipe) -> Layers:
    """A network that gives the gain's mean and its spread, as `Judge.estimates` reads them.

    The loss is the beta-NLL of Seitzer et al. (ICLR 2022), so that noisy questions count less.
    """
    torch.manual_seed(0)
    targets = gains.clamp(-CLIP, CLIP)
    centres = questions.mean(0)
    scales = questions.std(0).clamp(min=0.3)
    inputs = (questions - centres) / scales
    widths = [inputs.shape[1], *recipe.widths]
    network = nn.Sequential()
    for n_inputs, n_outputs in itertools.pairwise(widths):
        network.extend([nn.Linear(n_inputs, n_outputs), nn.ReLU()])
    network.append(nn.Linear(widths[-1], 2))

    n_updates = recipe.passes * len(inputs) // BATCH_SIZE
    optimizer = torch.optim.AdamW(
        network.parameters(), lr=recipe.learning_rate, weight_decay=recipe.decay, fused=True
    )
    schedule = torch.optim.lr_scheduler.LinearLR(optimizer, 1, 0, n_updates)
    for _ in range(n_updates):
        batch = torch.randint(len(inputs), [BATCH_SIZE])
        means, log_spreads = network(inputs[batch]).T
        variances = (2 * log_spreads).exp() + LEAST_VARIANCE
        squares = ((targets[batch] - means[:, None]) ** 2).mean(1)
        losses = (squares / variances + variances.log()) * variances.detach() ** 0.5
        optimizer.zero_grad()
        losses.mean().backward()
        optimizer.step()
        schedule.step()

    # The first layer takes over the standardising.
    weights = [layer.weight.detach().numpy().copy() for layer in network[::2]]
    biases = [layer.bias.detach().numpy().copy() for layer in network[::2]]
    weights[0] /= scales.numpy()
    biases[0] -= weights[0] @ centres.numpy()
    return weights, biases


def main() -> None:
    torch.set_num_threads(1)
    FOLDER.mkdir(parents=True, exist_ok=True)
    first_judge = fit(*labels(FIRST_BATCHES, None), FIRST)
    questions, gains = labels([*FIRST_BATCHES, *LATER_BATCHES], first_judge)
    judge = Judge(*fit(questions, gains, FINAL))
    judge.save(JUDGE_FILE, overwrite=True)
    print(f"Wrote {JUDGE_FILE}, from {len(gains):,} labels.")


if __name__ == "__main__":
    main()
