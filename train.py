"""Train Stable-Baselines3's PPO on the pairwise env, and score it.

    python train.py pairwise [--minutes 10] [--seed 0] [--out FOLDER] [--NAME VALUE ...]

Each further flag is an argument of the env or of its Gain, as in --epsilon 60, --scenario restless,
--instance my-city or --future sampled. By default it trains on generated cities. The same command
resumes a run that stopped. This file uses only public names, so copy it and change it.

Without the word "pairwise", the command line goes to dynregions-train, which trains our own
networks on the whole action.
"""

import argparse
import ast
import dataclasses
import json
import subprocess
import sys
import time
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

# This comes before the libraries, since that command can do without them.
if __name__ == "__main__" and sys.argv[1:2] != ["pairwise"]:
    if "--help" in sys.argv:
        print(__doc__)
    else:
        print("train.py: for the PPO example, run python train.py pairwise.", file=sys.stderr)
    (trainer,) = entry_points(group="console_scripts", name="dynregions-train")
    sys.exit(trainer.load()())

import gymnasium as gym
import numpy as np
from matplotlib.figure import Figure
from scipy.stats import trim_mean

try:
    import torch
    from stable_baselines3 import PPO
    from stable_baselines3.common.logger import configure
    from stable_baselines3.common.utils import ConstantSchedule
except ModuleNotFoundError as missing:
    sys.exit(f"train.py: {missing.name} is missing; run pip install '.[train]' in a checkout.")

from dynregion_agents import Sb3VecEnv
from dynregion_env import Gain, InputError
from dynregion_env.toolkit import VALIDATION, suite_tasks, training_cases, training_seed

N_CITIES = 96
N_ENVS = 128
LEARNING_RATE = 0.001  # it falls to 0 as the time runs out
PPO_SETTINGS: dict[str, Any] = {
    "n_steps": 32,
    "batch_size": 512,
    "n_epochs": 4,
    "ent_coef": 0.25,  # with less, it soon stops trying the other answer
    "policy_kwargs": {"activation_fn": torch.nn.ReLU},
}
VALIDATE_AT = (0.1, 0.4, 0.7, 1.0)  # shares of the time
VALIDATION_DAYS = 8  # of each city
VERSION = 1  # of the record below

Arguments = dict[str, Any]


@dataclasses.dataclass
class Record:
    """What a run needs to resume. It is saved inside the model, so the two always agree."""

    seed: int
    arguments: Arguments
    minutes: float = 0.0
    # The minutes, the steps and the saving of each validation.
    curve: list[tuple[float, int, float]] = dataclasses.field(default_factory=list)
    version: int = VERSION


def training_envs(arguments: Arguments, seed: int) -> Sb3VecEnv:
    """Each step asks about one support, and rewards the answer by rollouts."""
    if "instance" not in arguments:
        print(f"Generating {N_CITIES} cities.", flush=True)
        arguments = arguments | {"instance": training_cases(N_CITIES, seed, tight=0.3)}
    envs = gym.make_vec("DynRegionsPairwise-v0", N_ENVS, **arguments)
    return Sb3VecEnv(envs)


def new_model(envs: Sb3VecEnv, arguments: Arguments, seed: int) -> PPO:
    # A gain already looks 50 minutes ahead, so later rewards would add only noise.
    discount = 0.0 if arguments["reward"] == "gain" else 0.99
    return PPO("MlpPolicy", envs, gamma=discount, seed=seed, device="cpu", **PPO_SETTINGS)


class Validator:
    """Tells what percent of the cost of `rule` a model typically saves.

    It plays the suite's validation cities, or your own, on days that no score uses.
    """

    def __init__(self, arguments: Arguments) -> None:
        cities: list[Arguments] = [{}]
        if "instance" not in arguments:
            cities = [dict(task.env_arguments) for task in suite_tasks("validation", edition=2)]
        whole_days = {"reward": "scalar", "gain": None, "max_episode_steps": None}
        self.cities = [city | arguments | whole_days for city in cities]
        self.n_days = VALIDATION_DAYS if len(cities) > 1 else 10 * VALIDATION_DAYS
        plain = [city | {"observation": "question"} for city in self.cities]
        self.rule_costs = np.array([self.mean_cost(city, model=None) for city in plain])

    def saving(self, model: PPO) -> float:
        costs = np.array([self.mean_cost(city, model) for city in self.cities])
        return float(trim_mean(100 * (1 - costs / self.rule_costs), 0.25))

    def mean_cost(self, city: Arguments, model: PPO | None) -> float:
        """Without a model, `rule` answers."""
        envs: Any = gym.make_vec("DynRegionsPairwise-v0", self.n_days, **city)
        by_rule = envs.unwrapped.feature_names.index("rule.answer")
        questions, _ = envs.reset(seed=VALIDATION)
        costs = np.zeros(self.n_days)
        is_running = np.ones(self.n_days, bool)
        while is_running.any():
            if model is None:
                answers = questions[:, by_rule]
            else:
                answers, _ = model.predict(questions, deterministic=True)
            questions, rewards, is_over, _, _ = envs.step(answers)
            costs -= rewards * is_running
            is_running &= ~is_over
        envs.close()
        return float(costs.mean())


def train(arguments: Arguments, seed: int, budget: float, folder: Path) -> None:
    """For so many minutes in all. The best model goes to best.zip, and the last to latest.zip."""
    began = time.monotonic()
    latest = folder / "latest.zip"
    record = stored_record(folder, Record(seed, arguments))
    if record.curve and record.curve[-1][0] >= budget:
        return
    if record.minutes:
        print(f"Resuming after {record.minutes:.1f} minutes.")
    earlier_minutes = record.minutes

    torch.set_num_threads(1)  # the network is small, and the envs need the cores
    envs = training_envs(arguments, seed)
    validator = Validator(arguments)
    model = PPO.load(latest, envs, "cpu") if latest.exists() else new_model(envs, arguments, seed)
    # Far from the days of any other seed and of any score; and new ones after a resumption.
    envs.seed(training_seed(seed) + model.num_timesteps)
    save(model, record, latest)
    model.set_logger(configure(str(folder / "tensorboard"), ["tensorboard"]))

    validated_at = record.curve[-1][0] if record.curve else 0.0
    while validated_at < budget:
        share_left = max(1 - record.minutes / budget, 0)
        model.lr_schedule = ConstantSchedule(LEARNING_RATE * share_left)
        model.learn(N_ENVS * model.n_steps, reset_num_timesteps=False)  # one rollout and update

        last_shown = int(2 * record.minutes)
        record.minutes = earlier_minutes + (time.monotonic() - began) / 60
        progress = f"{record.minutes:4.1f} of {budget:g} minutes, {model.num_timesteps:>9,} steps"
        if any(validated_at < share * budget <= record.minutes for share in VALIDATE_AT):
            validated_at = record.minutes
            saving = validator.saving(model)
            print(f"{progress}: saves {saving:.1f}% against rule", flush=True)
            keep(model, record, saving, folder)
        elif int(2 * record.minutes) > last_shown:
            print(progress, flush=True)
        save(model, record, latest)
    envs.close()


def keep(model: PPO, record: Record, saving: float, folder: Path) -> None:
    """Log a validation, and save the model if it is the best so far."""
    is_best = all(saving > earlier for _, _, earlier in record.curve)
    record.curve.append((record.minutes, model.num_timesteps, saving))
    if is_best:
        save(model, record, folder / "best.zip")
    model.logger.record("validation/saving", saving)
    model.logger.dump(model.num_timesteps)

    _, steps, savings = np.transpose(record.curve)
    figure = Figure(figsize=(6, 4), layout="constrained")
    axes = figure.subplots()
    axes.plot(steps / 1000, savings, marker="o")
    axes.axhline(0, color="grey", linewidth=1)
    axes.set(xlabel="Thousands of steps", ylabel="% saved against rule", title="Validation")
    figure.savefig(folder / "curve.png")


def save(model: PPO, record: Record, file: Path) -> None:
    vars(model)["record"] = dataclasses.asdict(record)
    unfinished = file.with_suffix(".part")  # so that Ctrl-C leaves no half of a file
    file.parent.mkdir(parents=True, exist_ok=True)
    model.save(unfinished)
    unfinished.replace(file)


def stored_record(folder: Path, new: Record) -> Record:
    """That of the run in the folder, which must be the same one; or else the new one."""
    if not (folder / "latest.zip").exists():
        if any(file.suffix != ".part" for file in folder.glob("*")):
            raise InputError(f"{folder} holds other files; choose another --out.")
        return new
    try:
        stored = Record(**vars(PPO.load(folder / "latest.zip", device="cpu"))["record"])
    except Exception as error:
        raise InputError(f"{folder}/latest.zip is no run of this file ({error!r}).") from None
    # As JSON, since that is how the arguments were saved.
    then = json.dumps([stored.version, stored.seed, stored.arguments])
    if then != json.dumps([VERSION, new.seed, new.arguments]):
        raise InputError(
            f"{folder} holds a run with the seed {stored.seed} and {stored.arguments}; choose "
            "another --out."
        )
    return stored


def score(arguments: Arguments, folder: Path) -> int:
    """On the validation split. The command ends with the nearest published policies."""
    command = [sys.executable, "-m", "dynregion_env", "suite", "--edition=2", "--split=validation"]
    command += [f"--group=mine=sb3:path={folder / 'best.zip'}", f"--out={folder / 'score'}"]
    command += [f"--{name}={arguments[name]}" for name in ("epsilon", "theta") if name in arguments]
    return subprocess.run(command, check=False).returncode


def env_arguments(flags: list[str]) -> Arguments:
    """From ["--max-bundle", "2"] to {"max_bundle": 2}. The env checks the names and the values."""
    words = []
    for flag in flags:
        words += flag.split("=", 1) if flag.startswith("--") else [flag]
    if len(words) % 2 or not all(name.startswith("--") for name in words[::2]):
        raise InputError(f"The env's arguments must be --NAME VALUE, not {' '.join(flags)!r}.")

    arguments: Arguments = {"observation": "lookahead", "reward": "gain", "shuffle": True}
    gain: Arguments = {}
    of_gain = [field.name for field in dataclasses.fields(Gain)]
    for flag, text in sorted(zip(words[::2], words[1::2], strict=True)):
        name = flag.removeprefix("--").replace("-", "_")
        try:
            value = text if name == "instance" else ast.literal_eval(text)
        except (ValueError, SyntaxError):
            value = text
        if name == "gain":
            raise InputError(f"A gain's fields are flags of their own: --{', --'.join(of_gain)}.")
        owner = gain if name in of_gain else arguments
        owner[name] = value
    return arguments | {"gain": gain}


def main() -> None:
    parser = argparse.ArgumentParser(
        "python train.py pairwise",
        description=__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--minutes", type=float, default=10, help="until the last validation")
    parser.add_argument("--seed", type=int, default=0, help="of the network, cities and days")
    parser.add_argument("--out", type=Path, help="by default runs/pairwise-SEED")
    options, flags = parser.parse_known_args(sys.argv[2:])
    if not 0 < options.minutes < np.inf or options.seed < 0:
        parser.error("--minutes must be positive, and --seed at least 0.")
    folder = options.out or Path(f"runs/pairwise-{options.seed}")

    try:
        arguments = env_arguments(flags)
        train(arguments, options.seed, options.minutes, folder)
        print(f"best.zip, curve.png and TensorBoard's log are in {folder}.", flush=True)
        sys.exit(score(arguments, folder))
    except InputError as error:
        sys.exit(f"train.py: {error}")
    except KeyboardInterrupt:
        sys.exit("train.py: stopped. The same command resumes.")


if __name__ == "__main__":
    main()
