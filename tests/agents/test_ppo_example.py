"""python train.py pairwise"""

import ast
import importlib
import subprocess
import sys

import pytest

from dynregion_env import InputError, bench
from tests.helpers import ROOT

pytest.importorskip("stable_baselines3", reason="needs the [train] extra")
train = importlib.import_module("train")

FLAGS = ["--instance", "core-0-100", "--n-regions=3", "--future", "sampled"]


@pytest.fixture(autouse=True)
def _small(monkeypatch):
    monkeypatch.setattr(train, "N_ENVS", 16)
    monkeypatch.setattr(train, "VALIDATION_DAYS", 1)


def record_in(file):
    return train.Record(**train.PPO.load(file).record)


def test_it_is_short_and_uses_only_public_names():
    source = (ROOT / "train.py").read_text(encoding="utf-8")
    assert source.count("\n") < 300
    imports = [node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.ImportFrom)]
    ours = [node for node in imports if node.module.startswith("dynregion")]
    assert ours
    for node in ours:
        assert {name.name for name in node.names} <= set(
            importlib.import_module(node.module).__all__
        )


def test_flags_become_arguments_of_the_env_and_of_its_gain():
    arguments = train.env_arguments([*FLAGS, "--scenario=surge:surges=2", "--clip", "None"])
    assert arguments == {
        "observation": "lookahead",
        "reward": "gain",
        "shuffle": True,
        "instance": "core-0-100",
        "n_regions": 3,
        "scenario": "surge:surges=2",
        "gain": {"clip": None, "future": "sampled"},
    }
    for wrong in (["--epsilon"], ["epsilon", "60"], ["--gain", "sampled"]):
        with pytest.raises(InputError):
            train.env_arguments(wrong)


@pytest.mark.slow
def test_a_stopped_run_resumes_on_new_days_and_keeps_its_best_model(tmp_path, monkeypatch, capsys):
    env_seeds = []
    reset = train.Sb3VecEnv.reset
    monkeypatch.setattr(
        train.Sb3VecEnv, "reset", lambda envs: env_seeds.extend(envs._seeds) or reset(envs)
    )
    savings = iter([1.0, KeyboardInterrupt, 3.0, 2.0, 2.0, 2.0])

    def next_saving(validator, model):
        saving = next(savings)
        if saving is KeyboardInterrupt:
            raise saving
        return saving

    minutes = iter(range(0, 6000, 30))  # each look at the clock takes half a minute
    monkeypatch.setattr(train, "time", type("Clock", (), {"monotonic": lambda: next(minutes)}))
    monkeypatch.setattr(train.Validator, "saving", next_saving)
    arguments = train.env_arguments(FLAGS)
    with pytest.raises(KeyboardInterrupt):
        train.train(arguments, 0, 4, tmp_path)
    train.train(arguments, 0, 4, tmp_path)
    assert "Resuming after 1.5 minutes" in capsys.readouterr().out

    curve = record_in(tmp_path / "latest.zip").curve
    assert curve == [[0.5, 512, 1], [2, 2048, 3], [3, 3072, 2], [4, 4096, 2]]
    assert record_in(tmp_path / "best.zip").curve == curve[:2]
    assert (tmp_path / "curve.png").exists()
    assert any((tmp_path / "tensorboard").iterdir())

    train.train(arguments, 0, 4, tmp_path)  # it is finished
    train.train(arguments, 1, 0.5, tmp_path / "other")
    assert len(set(env_seeds)) == len(env_seeds) == 3 * 16
    assert min(env_seeds) > 2**32

    with pytest.raises(InputError, match="holds a run with the seed 0"):
        train.train(arguments | {"epsilon": 60}, 0, 4, tmp_path)
    with pytest.raises(InputError, match="holds other files"):
        train.train(arguments, 0, 4, tmp_path / "tensorboard")
    (tmp_path / "latest.zip").write_bytes(b"PK")
    with pytest.raises(InputError, match="no run of this file"):
        train.train(arguments, 0, 4, tmp_path)


@pytest.mark.slow
def test_the_command_validates_and_ends_with_the_suite(tmp_path, monkeypatch, capsys):
    commands = []
    monkeypatch.setattr(
        subprocess,
        "run",
        lambda command, check: commands.append(command) or subprocess.CompletedProcess(command, 0),
    )
    flags = ["--minutes=0.001", "--epsilon=60", "--theta=0", f"--out={tmp_path}", *FLAGS]
    monkeypatch.setattr(sys, "argv", ["train.py", "pairwise", *flags])
    with pytest.raises(SystemExit, match=r"^0$"):
        train.main()
    assert "against rule" in capsys.readouterr().out
    (command,) = commands
    policy = f"sb3:path={tmp_path / 'best.zip'}"
    assert {f"--group=mine={policy}", "--epsilon=60", "--theta=0"} < set(command)
    assert len(bench(policies=policy, days=1)) == 1


@pytest.mark.slow
def test_any_other_command_line_goes_to_the_trainer_and_the_help_shows_both():
    def run(*arguments):
        command = [sys.executable, ROOT / "train.py", *arguments]
        return subprocess.run(command, capture_output=True, text=True)

    shown = run("--help").stdout
    assert "python train.py pairwise" in shown
    assert "--recipe" in shown

    refused = run("--recipe", "pairwise")
    pointer, error = refused.stderr.splitlines()
    assert "python train.py pairwise" in pointer
    assert error.startswith("dynregions-train")
    assert refused.returncode == 2
