"""What a training run is known by, and what resuming it must not repeat."""

import dataclasses
import pickle
from unittest import mock

import numpy as np
import pytest

from dynregion_agents import Settings
from dynregion_agents.cli import main as train_command
from dynregion_agents.weights import read_weights
from dynregion_env import InputError, bench, make_policy
from tests.helpers import make

pytest.importorskip("stable_baselines3", reason="needs the [train] extra")

from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from dynregion_agents import train
from dynregion_agents.training.checkpoints import Checkpoints

TINY = Settings(
    recipe="v2",
    instance=["core-1-120"],
    steps=960,
    envs=8,
    width=8,
    validations=1,
    validation_days=1,
    report_days=0,
    threads=1,
)


class Priced:
    def __init__(self, price, from_order=0):
        self.price = price
        self.from_order = from_order

    def __call__(self, day):
        n_orders = np.isfinite(day.orders["x"]).sum(axis=1)
        return day.cost + self.price * np.maximum(n_orders - self.from_order, 0)


def hyperparameters(settings):
    return settings.learning_rate, settings.gae_lambda, settings.entropy


@pytest.mark.parametrize(("start", "end"), [("ppo", "v2"), ("v2", "ppo"), ("v2", "v1")])
def test_another_recipe_brings_its_own_defaults(start, end):
    original = dataclasses.replace(Settings(recipe=start), seed=1)
    for settings in (original, pickle.loads(pickle.dumps(original))):
        replaced = dataclasses.replace(settings, recipe=end)
        assert hyperparameters(replaced) == hyperparameters(Settings(recipe=end))


def test_a_given_value_stays_under_another_recipe_even_if_it_is_a_default():
    assert dataclasses.replace(Settings(entropy=0.002), recipe="v2").entropy == 0.002
    assert dataclasses.replace(Settings(), recipe="v2", entropy=0.002).entropy == 0.002
    assert Settings(recipe="v2", entropy=Settings().entropy).entropy == 0.002


@pytest.mark.slow
@pytest.mark.parametrize("from_order", [0, 130], ids=["on the trial day", "only on busier days"])
def test_a_weight_that_changes_after_the_settings_resumes_nothing(tmp_path, from_order):
    objective = Priced(0, from_order)
    settings = dataclasses.replace(
        TINY, objective=objective, scenario="none:demand_scale=2", out=tmp_path
    )
    train(settings)
    objective.price = 1
    with pytest.raises(InputError, match="differs in objective"):
        train(settings)


@pytest.mark.slow
def test_a_network_is_marked_in_a_table_of_another_objective(tmp_path):
    run = train(dataclasses.replace(TINY, objective=Priced(1), out=tmp_path))

    def marks(objective, instance="core-1-120"):
        days = bench(instance, ["opc", f"ppo:path={run}"], objective=objective, days=1)
        return list(days.get("for_another_objective", []))

    assert marks(Priced(1)) == marks(Priced(1), "core-2-90") == []
    assert marks(Priced(2)) == marks(None) == [False, True]


@pytest.mark.slow
def test_a_run_in_a_sweeps_folder_gets_its_table_and_loads(tmp_path, capsys):
    run = train(dataclasses.replace(TINY, report_days=1, out=tmp_path / "lr=0.002,seed=1"))

    assert "yours" in capsys.readouterr().out
    assert make_policy(f"ppo:path={run}", make()).fingerprint == read_weights(run).fingerprint


def test_parameters_may_follow_a_path_with_commas(tmp_path):
    folder = tmp_path / "a=1, b=2"
    folder.mkdir()
    policy = make_policy(f"{__name__}:echo:first=1,run={folder},last=2", make())
    assert policy() == {"first": 1, "run": str(folder), "last": 2}


def echo(env, **parameters):
    return lambda: parameters


@pytest.mark.slow
@pytest.mark.parametrize(("first", "then"), [(1, 2), (2, 1)])
def test_a_finished_run_stays_as_it_is_on_other_threads(tmp_path, first, then):
    settings = dataclasses.replace(TINY, envs=24, steps=1900, threads=first, out=tmp_path)
    latest = train(settings) / "latest.safetensors"
    finished = latest.read_bytes()
    train(dataclasses.replace(settings, threads=then))

    assert latest.read_bytes() == finished


@pytest.mark.slow
def test_a_resumed_run_logs_each_step_once(tmp_path):
    settings = dataclasses.replace(TINY, steps=4 * 480, out=tmp_path)
    with (
        mock.patch.object(Checkpoints, "note", side_effect=KeyboardInterrupt),
        pytest.raises(KeyboardInterrupt),
    ):
        train(settings)
    train(settings)

    logs = EventAccumulator(str(tmp_path / "tensorboard"), purge_orphaned_data=False).Reload()
    # Two files of the same second are read in any order.
    steps = sorted(event.step for event in logs.Scalars("train/learning_rate"))
    assert steps == [480, 960, 1440, 1920]


def test_a_setting_that_the_recipe_ignores_gets_a_warning(cli, caplog, monkeypatch):
    dataclasses.replace(Settings(gamma=0.99), recipe="v2")
    assert not caplog.text
    Settings(recipe="v2", gamma=0.99)
    assert "the recipe v2 has no use for gamma, and ignores it" in caplog.text

    caplog.clear()
    monkeypatch.setattr("dynregion_agents.train", lambda settings: None, raising=False)
    assert cli("--rounds=5", entry=train_command).status == 0
    assert caplog.text.count("has no use for") == caplog.text.count("for rounds") == 1
