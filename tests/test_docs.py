"""The docs' quick snippets run, and what they list is complete."""

import importlib.util
import inspect
import os
import re
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest

from dynregion_env import PairwiseEnv
from dynregion_env.observation.features import ALL_FEATURES
from dynregion_env.simulator.options import DEFAULTS
from dynregion_env.tasks.standard import TASKS
from dynregion_env.toolkit import EFFECTS, ENTITY_COLUMNS
from examples import objectives
from tests.helpers import ROOT, finish, make, python

PAGES = {path.name: path for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}
TEXTS = {name: path.read_text(encoding="utf-8") for name, path in PAGES.items()}
# By their code, since two pages may show the same.
SNIPPETS = {
    snippet: f"{name}-{turn}"
    for name, text in TEXTS.items()
    for turn, snippet in enumerate(re.findall(r"```(python|bash)\n(.*?)```", text, re.DOTALL))
    if "learn(300_000" not in snippet[1]  # the notebook runs those lines
}
SHORTER = {
    "training_cases(48)": "training_cases(2)",
    "learn(300_000": "learn(1000",
    'split="validation")': 'split="train", days=1)',
}


def shortened(code):
    for long, short in SHORTER.items():
        code = code.replace(long, short)
    return code


@pytest.fixture(autouse=True)
def _one_core(monkeypatch):
    """Starting workers would take longer than the work, and other tests cover them."""
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")


@pytest.mark.slow
@pytest.mark.filterwarnings("default")
@pytest.mark.parametrize(("language", "code"), SNIPPETS, ids=SNIPPETS.values())
def test_a_snippet_runs(language, code, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    if language == "python":
        exec(shortened(code), {"__name__": "__main__"})
        return

    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    done = subprocess.run(["bash", "-ec", code], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "budget"),
    [
        pytest.param(
            "train_offline.py",
            ["--days=2", "--updates=20", "--score-days=1"],
            marks=pytest.mark.thorough,
        ),
        ("own_features.py", ["--updates=2", "--days=1"]),
        pytest.param(
            "train_regression.py",
            ["--questions=1000", "--rounds=2", "--score-days=1"],
            marks=pytest.mark.thorough,
        ),
    ],
)
def test_an_example_runs(name, budget, tmp_path, monkeypatch):
    if not importlib.util.find_spec("torchrl"):
        pytest.skip("needs the [dev] extra")
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    assert "mine" in python(ROOT / "examples" / name, *budget)


@pytest.mark.slow
def test_the_notebook_runs_and_draws_its_pictures(tmp_path):
    pytest.importorskip("stable_baselines3", reason="needs the [train] extra")
    nbformat = pytest.importorskip("nbformat", reason="needs the [dev] extra")
    notebook = nbformat.read(ROOT / "examples" / "tutorial.ipynb", as_version=4)
    assert all(any(long in cell.source for cell in notebook.cells) for long in SHORTER)
    for cell in notebook.cells:
        cell.source = shortened(cell.source)
    file = tmp_path / "tutorial.ipynb"
    nbformat.write(notebook, file)

    variables = {name: value for name, value in os.environ.items() if name != "MPLBACKEND"}
    command = [Path(sys.executable).with_name("jupyter-execute"), "--inplace", file]
    done = subprocess.run(command, env=variables, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert file.read_text(encoding="utf-8").count('"image/png"') >= 3


@pytest.mark.parametrize("name", PAGES)
def test_links_lead_somewhere(name):
    for file, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", TEXTS[name]):
        target = PAGES[name].parent / (file or name)
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w-]", "", heading.lower().replace(" ", "-")) for heading in headings
            ]


def test_the_observation_page_has_every_feature_in_order_with_its_scale():
    listed = re.findall(
        r"^\| `(\w+)` \|([^|]*)\|", TEXTS["observation.md"].split("## Entities")[0], re.MULTILINE
    )
    features = [feature for block in ALL_FEATURES.values() for feature in block]
    assert [(name, scale.strip()) for name, scale in listed] == [
        (name, f"{scale or ''}{', signed' * signed}") for name, scale, signed in features
    ]


def test_the_pairwise_page_has_each_part_of_a_question_with_its_size():
    listed = re.findall(r"^\| `(\w+)\.` \| (\d+) \|", TEXTS["pairwise.md"], re.MULTILINE)
    names = PairwiseEnv(observation="lookahead").feature_names
    sizes = Counter(name.partition(".")[0] for name in names)
    assert listed == [(part, str(size)) for part, size in sizes.items()]


def test_the_observation_page_has_every_entity_column_and_effect():
    effects = [name.removeprefix("planned_") for name in EFFECTS]
    listed = set(re.findall(r"`(\w+)`", TEXTS["observation.md"].split("## Entities")[1]))
    assert {*ENTITY_COLUMNS["orders"], *ENTITY_COLUMNS["couriers"], *effects} <= listed


def test_the_first_editions_tasks_are_listed_as_they_are():
    for task in (task for task in TASKS.values() if task.edition == 1):
        cells = (
            f"`{task.name}`",
            task.split,
            r"[\d,]+",
            task.n_regions,
            task.epsilon,
            task.theta,
            task.threshold,
        )
        assert re.search(r" \| ".join(map(str, cells)), TEXTS["earlier-releases.md"]), task.name


def test_the_environment_page_has_every_argument_metric_and_column():
    env = make(instance="core-0-99+vehicles", max_bundle=2, scenario="none:ready_error=1")
    assert {*DEFAULTS, *finish(env), *env.orders(), *env.couriers()} <= set(
        re.findall(r"`(\w+)`", TEXTS["environment.md"])
    )


@pytest.mark.parametrize(
    "module", ["dynregion_env", "dynregion_env.toolkit", "dynregion_baselines", "dynregion_agents"]
)
def test_the_page_of_public_names_has_exactly_those(module):
    section = TEXTS["api.md"].split(f"## {module}\n")[1].split("\n## ")[0]
    cells = " ".join(re.findall(r"^\| (`.*?) \|", section, re.MULTILINE))
    assert sorted(re.findall(r"`(\w+)[`(]", cells)) == sorted(
        importlib.import_module(module).__all__
    )


def test_the_page_on_extending_shows_the_example_as_it_is():
    assert inspect.getsource(objectives.late) in TEXTS["extending.md"]
