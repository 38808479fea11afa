"""The trainer, from its command line."""

import json
import shutil
import signal
import subprocess
import sys
import time

import pytest

from dynregion_agents import Settings
from dynregion_agents.cli import main
from dynregion_agents.legacy.ppo.policy import SHIPPED
from dynregion_agents.weights import read_weights
from dynregion_env import InputError, make_policy
from dynregion_env.toolkit import Case
from tests.helpers import ROOT, finish, make

pytest.importorskip("stable_baselines3", reason="needs the [train] extra")

from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from dynregion_agents.training.checkpoints import Checkpoints

TINY = [
    "--envs",
    "8",
    "--validation-days",
    "4",
    "--validations",
    "3",
    "--out",
    "run",
    "--threads",
    "1",
]


@pytest.mark.slow
def test_a_run_on_several_cases_leaves_what_it_promises(cli, tmp_path):
    arguments = [
        *TINY,
        "--steps",
        6000,
        "--regions",
        "2,3",
        "--scenario",
        "surge",
        "--report-days",
        2,
    ]
    status, out, _ = cli(*arguments, entry=main)
    assert status == 0
    assert out.splitlines()[2].split() == ["single", "static", "always", "opc", "rule", "yours"]
    run = tmp_path / "run"
    config = json.loads((run / "config.json").read_text())
    best = read_weights(run)
    latest = read_weights(run / "latest.safetensors")
    assert [(case["n_regions"], case["scenario"]) for case in config["cases"]] == [
        (2, "surge"),
        (3, "surge"),
    ]
    assert best.facts["versions"] == config["versions"]
    assert latest.facts["steps"] == 3 * 16 * 180
    assert (
        best.facts["steps"] == min(latest.facts["history"], key=lambda row: row["percent"])["steps"]
    )
    assert {"validation/percent", "train/value_loss"} <= set(
        EventAccumulator(str(run / "tensorboard")).Reload().Tags()["scalars"]
    )
    assert (run / "learning-curve.png").exists()
    assert finish(make(instance="synthetic-large", n_regions=9), f"ppo:path={run}")["cost"] > 0

    before = (run / "latest.safetensors").read_bytes()
    assert cli(*arguments, entry=main).out == out
    assert "differs in seed" in cli(*arguments, "--seed", 1, entry=main).err
    assert (run / "latest.safetensors").read_bytes() == before


def test_a_run_is_not_resumed_with_another_partition(cli):
    arguments = [*TINY, "--steps", 100, "--report-days", 0, "--partition", "mine.csv"]
    make(n_regions=3).save_partition("mine.csv")
    first = cli(*arguments, entry=main)
    assert first.status == 0
    assert first.err.count("the current one is --recipe v2") == 1
    make(n_regions=6).save_partition("mine.csv", overwrite=True)
    assert "differs in the regions of its partition" in cli(*arguments, entry=main).err


def test_a_run_is_not_resumed_with_another_teacher(tmp_path):
    teacher = tmp_path / "teacher.safetensors"
    settings = Settings(imitate=f"ppo:path={teacher}", out=tmp_path)
    shutil.copy(ROOT / "tests/released/v0.1.0/finished/best.safetensors", teacher)
    Checkpoints(settings, [Case()], settings.folder())
    Checkpoints(settings, [Case()], settings.folder())
    shutil.copy(SHIPPED, teacher)
    with pytest.raises(InputError, match="the policy that it imitates"):
        Checkpoints(settings, [Case()], settings.folder())


@pytest.mark.slow
@pytest.mark.thorough
def test_a_short_run_learns(cli, tmp_path):
    """Untrained, it never supports, and costs about 30% more than opc."""
    assert (
        cli(
            *TINY,
            "--envs",
            32,
            "--steps",
            150_000,
            "--validation-days",
            32,
            "--report-days",
            0,
            entry=main,
        ).status
        == 0
    )
    assert min(row["percent"] for row in read_weights(tmp_path / "run").facts["history"]) < 8


@pytest.mark.slow
@pytest.mark.thorough
def test_a_warm_start_begins_near_its_teacher(cli, tmp_path):
    assert (
        cli(
            *TINY,
            "--imitate",
            "rule",
            "--steps",
            1,
            "--learning-rate",
            1e-9,
            "--report-days",
            0,
            entry=main,
        ).status
        == 0
    )
    env = make()
    teacher = make_policy("rule", env)
    copy = make_policy("ppo:path=run", env)
    agreed = []

    def compare(observation):
        wanted = teacher(observation)
        done = copy(observation)
        agreed.extend((wanted == done)[(wanted | done) == 1])
        return wanted

    finish(env, compare)
    assert sum(agreed) > 0.8 * len(agreed) > 20


def test_an_mlp_fits_only_its_own_regions(cli):
    assert cli(*TINY, "--steps", 1, "--network", "mlp", "--report-days", 0, entry=main).status == 0
    assert finish(make(), "ppo:path=run")["cost"] > 0
    with pytest.raises(InputError, match="fit only"):
        make_policy("ppo:path=run", make(n_regions=3))
    assert "--network shared" in cli("--network", "mlp", "--regions", "3,4", entry=main).err


@pytest.mark.slow
@pytest.mark.parametrize(
    "stop", [signal.SIGKILL, pytest.param(signal.SIGINT, marks=pytest.mark.thorough)]
)
def test_an_interrupted_run_resumes(cli, tmp_path, stop):
    arguments = [*TINY, "--steps", "20000", "--report-days", "0"]
    latest = tmp_path / "run" / "latest.safetensors"
    command = [sys.executable, ROOT / "train.py", *arguments]
    with subprocess.Popen(
        command,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as run:
        while not latest.exists():
            assert run.poll() is None
            time.sleep(0.01)
        run.send_signal(stop)
        assert "Traceback" not in run.communicate()[1]
    done = read_weights(latest).facts["steps"]
    status, _, error = cli(*arguments, entry=main)
    assert status == 0
    assert f"resuming with {done:,} of 20,160" in error
    assert done < 20_160
    tensors, facts = read_weights(latest)
    assert facts["steps"] == 20_160
    assert len(facts["history"]) == 3
    assert tensors["optimizer.0.step"] == 14 * 2 * 2  # rollouts, epochs, minibatches
