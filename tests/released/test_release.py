"""What was written against a release keeps working, and what was stored with it keeps opening."""

import functools
import gzip
import json
import pickle
import pkgutil
import shutil
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from gymnasium.envs.registration import EnvSpec

import dynregion_env as dr
from dynregion_agents import Settings
from dynregion_agents.weights import read_weights
from dynregion_env.cli.app import main
from dynregion_env.regions import medians
from examples import objectives
from tests.helpers import make
from tests.released import surface

RELEASES = {folder.name: folder for folder in sorted(Path(__file__).parent.glob("v*"))}
ALL_FACTS = {
    name: json.loads((folder / "facts.json").read_text()) for name, folder in RELEASES.items()
}


@pytest.fixture(params=RELEASES)
def facts(request, tmp_path, monkeypatch):
    """A release's facts, and a copy of its folder to work in."""
    monkeypatch.chdir(shutil.copytree(RELEASES[request.param], tmp_path / "stored"))
    return ALL_FACTS[request.param]


since_the_second = pytest.mark.parametrize("facts", list(RELEASES)[1:], indirect=True)
since_the_third = pytest.mark.parametrize("facts", list(RELEASES)[2:], indirect=True)
since_the_fourth = pytest.mark.parametrize("facts", list(RELEASES)[3:], indirect=True)
only_the_fourth = pytest.mark.parametrize("facts", list(RELEASES)[3:4], indirect=True)
since_the_fifth = pytest.mark.parametrize("facts", list(RELEASES)[4:], indirect=True)


def costly_since(first):
    """The releases from `first` on. Those in the middle repeat its format, and are `thorough`."""
    names = list(RELEASES)
    oldest, *between, newest = names[names.index(first) :]
    further = [pytest.param(name, marks=pytest.mark.thorough) for name in between]
    return [oldest, *further, newest]


def unpickle(name):
    return pickle.loads(gzip.decompress(Path("pickles", f"{name}.pickle.gz").read_bytes()))


def test_every_public_name_takes_the_arguments_that_it_took(facts):
    pytest.importorskip("stable_baselines3", reason="needs the [train] extra")
    assert {name for name in facts["names"] if name.count(".") == 1} <= set(surface.names())
    for name, released in facts["names"].items():
        now = surface.parameters(pkgutil.resolve_name(name))
        present = {
            parameter: (turn, kind, default) for turn, (parameter, kind, default) in enumerate(now)
        }
        for turn, (parameter, kind, default) in enumerate(released):
            place, *rest = present.pop(parameter)
            assert rest[0] == kind, (name, parameter)
            assert rest[1] == default or default is None, (name, parameter)
            assert place == turn or "POSITIONAL" not in kind, (name, parameter)
        assert all(default is not None or "VAR" in kind for _, kind, default in present.values()), (
            name
        )


def test_every_flag_is_still_there(facts):
    now = surface.flags()
    for command, flags in facts["flags"].items():
        assert {"--help"} <= set(flags) <= set(now[command]), command


@pytest.mark.slow
@pytest.mark.parametrize(
    ("case", "actions"), sorted({one for f in ALL_FACTS.values() for one in f["actions"].items()})
)
def test_released_policies_keep_their_actions(case, actions):
    assert surface.named_actions(*case.split()) == actions


@pytest.mark.slow
def test_an_imported_instance_and_its_cached_regions_open(facts, monkeypatch):
    assert dr.load_instance("imported").digest == facts["imported_digest"]
    assert (
        dr.import_logs("logs/orders.csv", "logs/couriers.csv", report=None).digest
        == facts["imported_digest"]
    )
    assert dr.bench("imported", "opc", days=1)["cost"][0] == facts["imported_cost"]
    monkeypatch.setenv("DYNREGIONS_CACHE", "cache")
    monkeypatch.delattr(medians, "exact_medians")
    assert make(instance="imported").regions.restaurant_region.tolist() == facts["imported_regions"]


@pytest.mark.slow
@pytest.mark.parametrize("facts", ["v0.1.0", *costly_since("v0.2.0")], indirect=True)
@pytest.mark.parametrize("finished", [True, False])
@pytest.mark.parametrize("tool", ["bench", "tune"])
def test_a_run_folder_resumes_with_the_same_numbers(facts, tool, finished):
    assert f"v{dr.__version__}" not in RELEASES
    days = Path(tool, "days.csv")
    expected = pd.read_csv(days)
    lost, *kept = sorted(Path(tool, "parts").iterdir())
    if not finished:
        days.unlink(), lost.unlink()
    written = [part.stat().st_mtime_ns for part in kept]
    getattr(dr, tool)(**facts[tool], out=tool)
    assert [part.stat().st_mtime_ns for part in kept] == written
    numbers = [name for name in expected if not name.endswith("_version")]
    pd.testing.assert_frame_equal(pd.read_csv(days)[numbers], expected[numbers], check_exact=True)


def test_a_stored_table_gives_its_summary(facts):
    expected = pd.read_csv("bench/summary.csv").drop(columns="format_version")
    pd.testing.assert_frame_equal(dr.summarize(pd.read_csv("bench/days.csv")), expected)


@pytest.mark.parametrize("name", ["env", "paper_moves", "vector"])
def test_an_env_pickled_in_mid_episode_goes_on_as_it_would_have(facts, name):
    for env in (unpickle(name), pickle.loads(pickle.dumps(unpickle(name)))):
        # Gymnasium's own wrappers do not outlast its releases.
        if gym.__version__ != "1.2.2" and name != "vector":
            env.env = env.unwrapped
        assert surface.continuation(env) == facts["continuations"][name]
        env.close()


@pytest.mark.slow
def test_pickled_policies_keep_their_actions(facts):
    for policies in (unpickle("policies"), pickle.loads(pickle.dumps(unpickle("policies")))):
        for name, policy in policies.items():
            assert surface.actions(policy, make()) == facts["actions"][f"{name} default"], name


def test_pickled_values_are_whole(facts):
    values = unpickle("values")
    env = make()
    assert dr.DynRegionsEnv(values["instance"], speed=320).instance.digest == env.instance.digest
    assert values["instance"].order_ids == env.instance.order_ids
    assert values["scenario"] == dr.Scenario.named("bad-day:unrestricted_share=0.1")
    assert values["settings"] == Settings(**facts["train"])
    assert np.array_equal(values["regions"].expansion_set(0, 1), env.regions.expansion_set(0, 1))
    assert np.array_equal(values["views"].pairs, env.views(env.reset(seed=0)[0]).pairs)
    assert isinstance(values["error"], dr.PolicyError)


def test_a_spec_with_paper_moves_makes_the_same_env(facts):
    env = gym.make(EnvSpec.from_json(Path("spec.json").read_text()))
    env.reset(seed=3)
    env.action_space.seed(0)
    for _ in range(115):
        env.step(env.action_space.sample())
    assert surface.continuation(env) == facts["spec"]


def test_trained_weights_keep_their_actions_and_a_run_its_name(facts):
    assert surface.named_actions("ppo:path=finished", "default") == facts["trained_actions"]
    assert Settings(**facts["train"]).folder().name == facts["run_name"]


@pytest.mark.slow
@pytest.mark.parametrize("run", ["finished", "interrupted"])
def test_a_training_run_resumes(facts, run):
    pytest.importorskip("stable_baselines3", reason="needs the [train] extra")
    from dynregion_agents import train

    latest = Path(run, "latest.safetensors")
    before = read_weights(latest)
    train(Settings(**facts["train"], out=Path(run)))
    after = read_weights(latest)
    assert after.facts["steps"] == 4320
    assert len(after.facts["history"]) == 3
    assert after.facts["history"][: len(before.facts["history"])] == before.facts["history"]
    assert after.tensors["optimizer.0.step"] == 3 * 2 * 2  # rollouts, epochs, minibatches
    if run == "finished":
        assert all(
            np.array_equal(tensor, after.tensors[name]) for name, tensor in before.tensors.items()
        )


@since_the_second
def test_a_generated_fleet_stays_as_it_was_stored(facts):
    city = dr.load_instance("generated")
    assert [city.digest, list(city.provenance)] == facts["generated"]


@pytest.mark.slow
@pytest.mark.parametrize("facts", costly_since("v0.2.0"), indirect=True)
def test_a_suite_folder_resumes_with_the_same_scores(facts):
    assert dr.suite(**facts["suite"], out="suite")["score"].tolist() == pytest.approx(
        facts["scores"], abs=1e-12
    )


@pytest.mark.slow
@since_the_second
def test_policies_that_read_their_env_open_with_it(facts):
    env, policies = unpickle("readers")
    for name, policy in policies.items():
        assert surface.actions(policy, env) == facts["actions"][f"{name} default"], name
    assert surface.named_actions("ppo:path=v1", "default") == facts["v1_actions"]


@since_the_second
def test_forecasts_wrappers_and_entities_go_on(facts):
    assert {name: surface.continuation(unpickle(name)) for name in facts["views"]} == facts["views"]
    forecast = unpickle("forecast")
    forecast.refill(0)
    assert surface.continuation(forecast) == facts["views"]["forecast"]


@since_the_second
def test_a_team_goes_on(facts):
    pytest.importorskip("pettingzoo", reason="needs the [multiagent] extra")
    assert surface.team_day(unpickle("team")) == facts["team"]


@pytest.mark.slow
@pytest.mark.parametrize("facts", costly_since("v0.2.0"), indirect=True)
def test_a_shared_model_plays_and_learns_on(facts):
    sb3 = pytest.importorskip("stable_baselines3", reason="needs the [train] extra")
    from dynregion_agents import MixedVecEnv, train

    for city, actions in facts["shared_actions"].items():
        assert surface.named_actions("sb3:path=shared.zip", city) == actions, city
    for policy in unpickle("shared").values():
        assert surface.actions(policy, make()) == facts["shared_actions"]["default"]
    envs = MixedVecEnv([{"n_regions": 3}, {"n_regions": 5}], days_each=2)
    assert surface.mixed_days(envs) == facts["mixed"]
    assert (
        sb3.PPO.load("shared.zip", envs).learn(256, reset_num_timesteps=False).num_timesteps == 1024
    )
    assert train(Settings(**facts["train_v1"], out=Path("v1"))) == Path("v1")


@since_the_third
@pytest.mark.parametrize("folder", ["streets", "days"])
def test_streets_and_a_city_of_many_days_open(facts, folder):
    n_days = 1 if folder == "streets" else None
    cost = dr.bench(folder, "opc", n_regions=2, days=n_days)["cost"][0]
    assert [dr.load_instance(folder).digest, cost] == facts[folder]


@since_the_third
@pytest.mark.parametrize("file", ["regions.csv", "regions.geojson"])
def test_a_saved_partition_opens(facts, file):
    assert make(partition=file).regions.restaurant_region.tolist() == facts["partition"]


@pytest.mark.slow
@since_the_third
def test_an_answer_resumes_with_the_same_search_and_says_if_it_is_tilted(facts, caplog):
    expected = pd.read_csv("answer/settings.csv")
    parts = sorted(Path("answer/search/parts").iterdir())
    written = [part.stat().st_mtime_ns for part in parts]
    record = json.loads(Path("answer/advice.json").read_bytes())
    network = record.get("network", "ppo-v2")
    is_tilted = "criterion" not in record
    with pytest.raises(SystemExit, match="0"):
        main(facts["advise"])
    assert [part.stat().st_mtime_ns for part in parts] == written
    pd.testing.assert_frame_equal(pd.read_csv("answer/settings.csv")[expected.columns], expected)
    assert ("favours one region" in caplog.text) == is_tilted
    assert ("That favours fewer regions" in Path("answer/report.html").read_text()) == is_tilted
    assert json.loads(Path("answer/advice.json").read_bytes())["network"] == network

    if network == "ppo-v3":
        return  # what follows does not depend on the release, and the earliest shows most
    with pytest.raises(SystemExit, match="0"):
        main([*facts["advise"], "--overwrite"])
    assert pd.read_csv("answer/settings.csv")["kind"].iloc[-1] == "ppo-v3"
    assert "That favours fewer regions" not in Path("answer/report.html").read_text()


@pytest.mark.slow
@pytest.mark.parametrize("facts", costly_since("v0.3.0"), indirect=True)
def test_a_folder_of_the_second_edition_resumes(facts):
    scores = dr.suite(**facts["second_suite"], out="second-suite")["score"]
    assert scores.tolist() == pytest.approx(facts["second_scores"], abs=1e-12)


@since_the_third
def test_envs_with_options_go_on(facts):
    for name, expected in facts["options"].items():
        assert surface.continuation(unpickle(name)) == expected, name


@pytest.mark.slow
@since_the_third
def test_experts_and_the_toolkits_values_open(facts):
    env, experts = unpickle("experts")
    assert {name: surface.actions(policy, env) for name, policy in experts.items()} == facts[
        "experts"
    ]
    values = unpickle("toolkit")
    assert values["case"].instance.digest == facts["days"][0]
    assert (
        values["padding"](dr.DynRegionsEnv(values["case"]).reset(seed=0)[0])
        in values["padding"].space
    )
    assert values["settings"] == Settings(**facts["train_v2"])


@pytest.mark.slow
@since_the_third
@pytest.mark.parametrize("run", ["v2", "v2-interrupted"])
def test_a_run_of_the_recipe_v2_plays_and_resumes(facts, run):
    assert surface.named_actions("ppo:path=v2", "default") == facts["v2_actions"]
    assert Settings(**facts["train_v2"]).folder().name == facts["v2_run_name"]
    pytest.importorskip("stable_baselines3", reason="needs the [train] extra")
    from dynregion_agents import train

    before = read_weights(Path(run, "latest.safetensors")).facts
    train(Settings(**facts["train_v2"], out=Path(run)))
    after = read_weights(Path(run, "latest.safetensors")).facts
    assert after["steps"] == 1440
    assert len(after["history"]) == 3
    assert (
        after["version"] == before["version"]
    )  # it keeps its network, which that release reads too


@since_the_fourth
def test_a_present_and_a_snapshot_open_with_their_env(facts):
    env, present, snapshot = unpickle("present")
    assert [present.case_in_play(0).instance.name, snapshot.cost.tolist()] == facts["present"]
    assert present.case_in_play(0).whole.arguments() == present.case.arguments()
    np.testing.assert_equal(dict(env.snapshot().orders), snapshot.orders)


@pytest.mark.slow
@since_the_fourth
def test_results_under_an_objective_resume_and_join_new_ones(facts, caplog):
    stored = pd.read_csv("bench-late/days.csv")
    resumed = dr.bench(**facts["bench_late"], out="bench-late")
    assert resumed["cost"].tolist() == pytest.approx(stored["cost"].tolist())

    joined = pd.concat([stored, resumed.assign(policy="new " + resumed["policy"])])
    assert len(dr.summarize(joined).query("metric == 'cost'")) == 4
    has_checksum = stored["dynregion_env_version"][0] == "0.4.0"
    assert ("were not recorded alike" in caplog.text) == has_checksum


@pytest.mark.slow
@only_the_fourth
def test_a_run_that_is_named_by_a_checksum_resumes_unless_its_objective_changed(facts, monkeypatch):
    pytest.importorskip("stable_baselines3", reason="needs the [train] extra")
    from dynregion_agents import train

    Path("runs").mkdir()
    run = Path("late").rename(Path("runs", facts["late_run_name"]))
    assert train(Settings(**facts["train_late"])) == run
    assert read_weights(run / "latest.safetensors").facts["steps"] == 1440

    late = objectives.late
    monkeypatch.setattr(objectives, "late", functools.wraps(late)(lambda day: 2 * late(day)))
    with pytest.raises(dr.InputError, match="differs in objective"):
        train(Settings(**facts["train_late"]))


@pytest.mark.slow
@since_the_fifth
def test_a_run_under_an_objective_resumes_by_its_name(facts):
    pytest.importorskip("stable_baselines3", reason="needs the [train] extra")
    from dynregion_agents import train

    Path("runs").mkdir()
    run = Path("late").rename(Path("runs", facts["late_run_name"]))
    assert train(Settings(**facts["train_late"])) == run
    assert read_weights(run / "latest.safetensors").facts["steps"] == 1440


@pytest.mark.slow
@since_the_fifth
def test_the_pairwise_env_keeps_its_questions_and_gains(facts):
    for name, arguments in facts["pairwise"].items():
        assert surface.questions(arguments) == facts["questions"][name], name


@since_the_fifth
def test_pairwise_envs_go_on_from_their_question(facts):
    for name, expected in facts["answered"].items():
        assert surface.answered(unpickle(name)) == expected, name
        assert surface.answered(pickle.loads(pickle.dumps(unpickle(name)))) == expected, name


@since_the_fifth
def test_a_pairwise_env_opens_unstarted_and_from_its_spec(facts):
    env = gym.make(EnvSpec.from_json(Path("pairwise-spec.json").read_text()))
    env.reset(seed=1)
    assert surface.answered(env, n_steps=600) == facts["questions"]["list"][0]

    stored = unpickle("pairwise unstarted")
    new = dr.PairwiseVectorEnv(2, **facts["pairwise"]["list"])
    stored.reset(seed=1)
    new.reset(seed=1)
    assert surface.answered(stored) == surface.answered(new)


@since_the_fifth
def test_a_pairwise_policy_and_its_factory_keep_their_actions(facts):
    factory, env, policy = unpickle("pairwise_policy")
    assert surface.actions(policy, env) == facts["pairwise_actions"]
    assert surface.actions(factory(env), env) == facts["pairwise_actions"]


@pytest.mark.slow
@since_the_fifth
def test_saved_models_of_each_kind_keep_their_actions(facts):
    pytest.importorskip("sb3_contrib", reason="needs the [dev] extra")
    for name, (env, pickled) in unpickle("models").items():
        loaded = dr.make_policy(f"sb3:path=models/{name}.zip", env)
        assert surface.actions(pickled, env) == facts["model_actions"][name], name
        assert surface.actions(loaded, env) == facts["model_actions"][name], name

    stored = pd.read_csv("bench-pairwise/days.csv")
    resumed = dr.bench(**facts["bench_pairwise"], out="bench-pairwise")
    assert resumed["cost"].tolist() == pytest.approx(stored["cost"].tolist(), abs=1e-12)

    envs = unpickle("sb3_questions")
    ends = [envs.step(np.ones(2))[2] for _ in range(600)]
    assert np.any(ends, axis=0).all()


def test_a_case_keeps_its_earlier_attributes():
    case = dr.toolkit.Case(theta=3, lost_weight=7)
    assert case.whole is None
    assert case.parameters.day_kind == "sampled"
    assert case.parameters.scenario == dr.Scenario()
    assert case.turn is None
    assert case.rules.theta == 3
    assert case.rules.lost_weight == 7
    assert case.rules.day == "sampled"
