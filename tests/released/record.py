"""Store what users of a release have: with that release installed, python tests/released/record.py
FOLDER
"""

import contextlib
import gzip
import json
import operator
import os
import pickle
import shutil
import sys
from pathlib import Path
from unittest import mock

import gymnasium as gym
import numpy as np
import pandas as pd
import surface
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize

import dynregion_env as dr
from dynregion_agents import MixedVecEnv, Sb3VecEnv, Settings, SharedPolicy, train
from dynregion_agents.training.checkpoints import Checkpoints
from dynregion_env import toolkit
from dynregion_env.cli.app import main as dynregions

BENCH = {"policies": ["single", "opc", "rule", "ppo", "random"], "days": 22, "jobs": 1}
TUNE = {"epsilon": [15, 25], "theta": 10, "threshold": [1.5, 1.8], "days": 3, "jobs": 1}
TRAIN = {
    "width": 8,
    "envs": 8,
    "steps": 4000,
    "validations": 3,
    "validation_days": 4,
    "report_days": 2,
    "threads": 1,
}
POLICIES = ("static", "always", "random", "opc", "opc:threshold=1.2", "rule", "ppo")
# They read their env.
READERS = ("ppo-v1", "planner:futures=2,epochs=4", "hindsight:passes=1,epochs=4")
SUITE = {"policies": ["rule"], "days": 2, "jobs": 1}
TRAIN_V1 = {
    "recipe": "v1",
    "width": 8,
    "rounds": 1,
    "days": 2,
    "validation_days": 2,
    "report_days": 0,
    "threads": 1,
}
TRAIN_V2 = {
    "recipe": "v2",
    "partition": "regions.csv",
    "width": 8,
    "envs": 8,
    "steps": 1400,
    "learning_rate": 0.2,  # so large that the short run turns supports on
    "validations": 3,
    "validation_days": 2,
    "report_days": 0,
    "threads": 1,
}
SECOND_SUITE = {"policies": ["rule"], "edition": 2, "split": "validation", "days": 1, "jobs": 1}
LATE = "examples.objectives:late"
BENCH_LATE = {"policies": ["single", "opc"], "objective": LATE, "days": 3, "jobs": 1}
TRAIN_LATE = TRAIN_V2 | {"partition": None, "objective": LATE}
PAIRWISE = {
    "default": {},
    "bad day": {"n_regions": 6, "scenario": "bad-day:unrestricted_share=0.1", "wait_weight": 2},
    "streets": {
        "instance": "core-0-300+river+vehicles",
        "dispatch": "early",
        "max_bundle": 3,
        "scenario": "restless:ready_error=6",
    },
    "list": {"instance": ["core-0-100", "suburb-0-150", "days"], "n_regions": 2},
    "days": {"instance": "days", "n_regions": 2, "day": "recorded"},
    "scalar": {"instance": "core-0-100", "reward": "scalar"},
    "late": {"instance": ["core-0-100", "suburb-0-150"], "reward": "scalar", "objective": LATE},
}
BENCH_PAIRWISE = {"policies": ["sb3:path=models/pairwise.zip"], "days": 2, "jobs": 1}
ADVISE = ["advise", "days", "--out", "answer", "--regions", "2", "--jobs", "1"]


def write_logs(folder):
    city = dr.synthetic_city(seed=1)

    def degrees(name, places):
        return {
            f"{name}_lat": (10 + places[:, 1] / 111e3).round(5),
            f"{name}_lng": (20 + places[:, 0] / 109e3).round(5),
        }

    def clock(**columns):
        return {
            name: [f"{int(one) // 60 + 8}:{int(one) % 60:02}" for one in times]
            for name, times in columns.items()
        }

    folder.mkdir()
    orders = degrees("pickup", city.restaurant_xy[city.order_restaurant]) | degrees(
        "dropoff", city.order_xy
    )
    orders |= clock(placement_time=city.placement_time, ready_time=city.ready_time)
    couriers = degrees("on", city.courier_xy) | clock(on_time=city.on_time, off_time=city.off_time)
    for name, columns in (("orders", orders), ("couriers", couriers)):
        pd.DataFrame(columns)[::6].to_csv(folder / f"{name}.csv", index=False)


def mid_episode(env):
    env.reset(seed=3)
    env.action_space.seed(0)
    for _ in range(115):
        env.step(env.action_space.sample())
    return env


def store(name, value):
    Path(f"pickles/{name}.pickle.gz").write_bytes(gzip.compress(pickle.dumps(value), mtime=0))


def since_the_second_release(facts):
    facts["actions"] |= {
        f"{p} {c}": surface.named_actions(p, c) for p in READERS for c in ("default", "bad-day")
    }
    dr.save_instance(dr.import_logs("logs/orders.csv", report=None), "generated")
    generated = dr.load_instance("generated")
    facts["generated"] = [generated.digest, list(generated.provenance)]
    facts["suite"] = SUITE
    facts["scores"] = dr.suite(**SUITE, out="suite")["score"].tolist()
    train(Settings(**TRAIN_V1, out=Path("v1")))
    facts["train_v1"] = TRAIN_V1
    facts["v1_actions"] = surface.named_actions("ppo:path=v1", "default")

    envs = MixedVecEnv([{"n_regions": 3}, {"n_regions": 5}], days_each=2)
    model = PPO(
        SharedPolicy, envs, learning_rate=0.05, n_steps=64, policy_kwargs={"width": 8}, seed=0
    ).learn(768)
    model.save("shared.zip")
    facts["shared_actions"] = {
        city: surface.named_actions("sb3:path=shared.zip", city) for city in surface.CITIES
    }
    facts["mixed"] = surface.mixed_days(envs)

    env = dr.DynRegionsEnv()
    store("readers", (env, {name: dr.make_policy(name, env) for name in READERS}))
    store(
        "shared",
        {"file": dr.make_policy("sb3:path=shared.zip", env), "factory": model.policy.for_env(env)},
    )
    views = {
        "forecast": mid_episode(dr.DynRegionsEnv(scenario="surge")).forecast(2, seed=0),
        "flat_info": mid_episode(dr.FlatInfo(dr.BoxActions(dr.DynRegionsVectorEnv(2)))),
        "entities": mid_episode(dr.DynRegionsEnv(observation="entities")),
    }
    for name, env in views.items():
        store(name, env)
    facts["views"] = {name: surface.continuation(env) for name, env in views.items()}
    team = dr.parallel_env(reward="own")
    team.reset(seed=0)
    store("team", team)
    facts["team"] = surface.team_day(team)


def write_days_log(path):
    """Three short days at eight stores, with delivered times."""
    random = np.random.RandomState(0)
    n_orders = 90
    stores = np.array([47, 15]) + random.normal(0, 0.01, (8, 2))
    store = random.randint(8, size=n_orders)
    doors = stores[store] + random.normal(0, 0.01, (n_orders, 2))
    minutes = 1440 * (np.arange(n_orders) // 30) + random.randint(660, 840, n_orders)
    log = {
        "store_id": 700 + store,
        "pickup_lat": stores[store, 0],
        "pickup_lng": stores[store, 1],
        "dropoff_lat": doors[:, 0],
        "dropoff_lng": doors[:, 1],
        "placement_time": pd.Timestamp("2024-05-01") + pd.to_timedelta(minutes, "min"),
        "delivery_minutes": random.randint(20, 40, n_orders),
    }
    pd.DataFrame(log).to_csv(path, index=False, float_format="%.5f")


def train_until_the_first_checkpoint(settings):
    save = Checkpoints.save_latest

    def save_and_stop(*arguments):
        save(*arguments)
        raise KeyboardInterrupt

    with (
        mock.patch.object(Checkpoints, "save_latest", save_and_stop),
        np.testing.assert_raises(KeyboardInterrupt),
    ):
        train(settings)


def since_the_third_release(facts):
    for city in surface.CITIES:
        facts["actions"][f"ppo-v2 {city}"] = surface.named_actions("ppo-v2", city)

    streets = dr.synthetic_city("core", 1, n_orders=20, traits=["river", "vehicles"])
    dr.save_instance(streets, "streets")
    facts["streets"] = [streets.digest, dr.bench("streets", "opc", n_regions=2, days=1)["cost"][0]]

    write_days_log("logs/days.csv")
    days = dr.load_instance(
        dr.import_logs("logs/days.csv", each_day=True, calibrate=True, report=None)
    )
    dr.save_instance(days, "days")
    facts["days"] = [days.digest, dr.bench("days", "opc", n_regions=2)["cost"][0]]
    with contextlib.suppress(SystemExit):
        dynregions(ADVISE)
    facts["advise"] = ADVISE

    env = dr.DynRegionsEnv(n_regions=3)
    env.save_partition("regions.csv")
    env.save_partition("regions.geojson")
    facts["partition"] = env.regions.restaurant_region.tolist()

    train(Settings(**TRAIN_V2, out=Path("v2")))
    train_until_the_first_checkpoint(Settings(**TRAIN_V2, out=Path("v2-interrupted")))
    facts["train_v2"] = TRAIN_V2
    facts["v2_actions"] = surface.named_actions("ppo:path=v2", "default")
    facts["v2_run_name"] = Settings(**TRAIN_V2).folder().name

    facts["second_suite"] = SECOND_SUITE
    facts["second_scores"] = dr.suite(**SECOND_SUITE, out="second-suite")["score"].tolist()

    envs = {
        "previews": dr.Padded(dr.DynRegionsVectorEnv(2, observation="previews")),
        "dated": dr.DynRegionsEnv(days, n_regions=2, day="recorded"),
        "dated_vector": dr.DynRegionsVectorEnv(2, instance=days, n_regions=2),
        "bundles": dr.DynRegionsEnv(
            streets, dispatch="early", max_bundle=2, scenario="none:ready_error=4"
        ),
    }
    for name, env in envs.items():
        store(name, mid_episode(env))
    facts["options"] = {name: surface.continuation(env) for name, env in envs.items()}

    padded = dr.Padded(dr.DynRegionsEnv(observation="previews"))
    experts = {
        name: dr.make_policy(name, padded)
        for name in ("static", "opc", "rule", "ppo", "ppo-v1", "ppo-v2")
    }
    store("experts", (padded, experts))
    facts["experts"] = {name: surface.actions(policy, padded) for name, policy in experts.items()}
    case = toolkit.Case(days, n_regions=2)
    store(
        "toolkit",
        {"case": case, "padding": toolkit.Padding(case), "settings": Settings(**TRAIN_V2)},
    )


def since_the_fourth_release(facts):
    for city in surface.CITIES:
        facts["actions"][f"ppo-v3 {city}"] = surface.named_actions("ppo-v3", city)

    dr.bench(**BENCH_LATE, out="bench-late")
    facts["bench_late"] = BENCH_LATE
    train_until_the_first_checkpoint(Settings(**TRAIN_LATE, out=Path("late")))
    facts["train_late"] = TRAIN_LATE
    facts["late_run_name"] = Settings(**TRAIN_LATE).folder().name

    dated = mid_episode(dr.DynRegionsEnv("days", n_regions=2, day="recorded", objective=LATE))
    present = toolkit.Present(dated)
    envs = {
        "late": mid_episode(dr.DynRegionsVectorEnv(2, objective=LATE, autoreset_mode="SameStep")),
        "limited": mid_episode(dr.DynRegionsVectorEnv(2, reward="vector", max_episode_steps=150)),
        "dated_forecast": dated.forecast(2, seed=0),
        "one_of_the_days": mid_episode(dr.DynRegionsEnv(present.case_in_play(0))),
    }
    for name, env in envs.items():
        store(name, env)
    facts["options"] |= {name: surface.continuation(env) for name, env in envs.items()}

    store("present", (dated, present, dated.snapshot()))
    facts["present"] = [dated.date, dated.snapshot().cost.tolist()]


def small_model(algorithm, network, envs):
    keywords = {"learning_rate": 0.05, "n_steps": 32, "policy_kwargs": {"net_arch": [4]}}
    return algorithm(network, envs, seed=0, **keywords).learn(256)


def save_models():
    """One of each kind that `sb3:path=` tells apart. Returns the env that each is built on."""
    questions = Sb3VecEnv(dr.PairwiseVectorEnv(2))
    small_model(PPO, "MlpPolicy", questions).save("models/pairwise")
    store("sb3_questions", questions)

    normalised = VecNormalize(Sb3VecEnv(dr.PairwiseVectorEnv(2)))
    small_model(PPO, "MlpPolicy", normalised).save("models/normalised/model")
    normalised.save("models/normalised/vecnormalize.pkl")

    boxes = Sb3VecEnv(dr.BoxActions(dr.DynRegionsVectorEnv(2)))
    small_model(PPO, "MlpPolicy", boxes).save("models/box")
    tables = Sb3VecEnv(dr.Padded(dr.DynRegionsVectorEnv(2), 4))
    small_model(PPO, "MultiInputPolicy", tables).save("models/padded")
    moves = Sb3VecEnv(dr.PaperMoves(dr.DynRegionsVectorEnv(2)))
    small_model(MaskablePPO, "MlpPolicy", moves).save("models/masked")

    envs = {name: dr.DynRegionsEnv() for name in ("pairwise", "normalised/model", "box", "padded")}
    return envs | {"masked": dr.PaperMoves(dr.DynRegionsEnv())}


def since_the_fifth_release(facts):
    facts["pairwise"] = PAIRWISE
    facts["questions"] = {name: surface.questions(own) for name, own in PAIRWISE.items()}

    envs = {}
    for name, arguments in PAIRWISE.items():
        envs[f"pairwise {name}"] = dr.PairwiseEnv(**arguments)
    for name, mode in (("list", "SameStep"), ("late", "NextStep")):
        envs[f"pairwise vector {name}"] = dr.PairwiseVectorEnv(
            3, autoreset_mode=mode, max_episode_steps=40, **PAIRWISE[name]
        )
    for name, env in envs.items():
        env.reset(seed=3)
        surface.answered(env, n_steps=115)
        store(name, env)
    facts["answered"] = {name: surface.answered(env) for name, env in envs.items()}
    store("pairwise unstarted", dr.PairwiseVectorEnv(2, **PAIRWISE["list"]))
    spec = gym.make("DynRegionsPairwise-v0", **PAIRWISE["list"]).spec
    Path("pairwise-spec.json").write_text(spec.to_json())

    by_rule = dr.PairwiseEnv.feature_names.index("rule.answer")
    factory = dr.pairwise_policy(operator.itemgetter((slice(None), by_rule)))
    env = dr.DynRegionsEnv()
    store("pairwise_policy", (factory, env, factory(env)))
    facts["pairwise_actions"] = surface.actions(factory(env), env)

    players = {}
    for name, env in save_models().items():
        players[name] = env, dr.make_policy(f"sb3:path=models/{name}.zip", env)
    store("models", players)
    facts["model_actions"] = {
        name: surface.actions(policy, env) for name, (env, policy) in players.items()
    }
    facts["bench_pairwise"] = BENCH_PAIRWISE
    dr.bench(**BENCH_PAIRWISE, out="bench-pairwise")


def main():
    folder = Path(sys.argv[1]).resolve()
    (folder / "pickles").mkdir(parents=True)
    os.chdir(folder)
    facts = {
        "names": surface.names(),
        "flags": surface.flags(),
        "bench": BENCH,
        "tune": TUNE,
        "train": TRAIN,
    }
    facts["actions"] = {
        f"{p} {c}": surface.named_actions(p, c) for p in POLICIES for c in surface.CITIES
    }

    write_logs(Path("logs"))
    imported = dr.import_logs("logs/orders.csv", "logs/couriers.csv", report=None)
    dr.save_instance(imported, "imported")
    with mock.patch.dict(os.environ, DYNREGIONS_CACHE="cache"):
        facts["imported_regions"] = dr.DynRegionsEnv("imported").regions.restaurant_region.tolist()
    facts["imported_digest"] = imported.digest
    facts["imported_cost"] = dr.bench("imported", "opc", days=1)["cost"][0]

    dr.bench(**BENCH, out="bench")
    dr.tune(**TUNE, out="tune")

    train(Settings(**TRAIN, out=Path("finished")))
    train_until_the_first_checkpoint(Settings(**TRAIN, out=Path("interrupted")))
    facts["trained_actions"] = surface.named_actions("ppo:path=finished", "default")
    facts["run_name"] = Settings(**TRAIN).folder().name

    scenario = dr.Scenario.named("bad-day:unrestricted_share=0.1")
    envs = {
        "env": mid_episode(gym.make("DynRegions-v0", scenario=scenario)),
        "paper_moves": mid_episode(dr.PaperMoves(gym.make("DynRegions-v0", day="recorded"))),
        "vector": mid_episode(
            gym.make_vec("DynRegions-v0", 2, num_threads=2, autoreset_mode="SameStep")
        ),
    }
    for name, env in envs.items():
        store(name, env)
    facts["continuations"] = {name: surface.continuation(env) for name, env in envs.items()}
    env = dr.DynRegionsEnv()
    store("policies", {name: dr.make_policy(name, env) for name in POLICIES})
    values = {
        "instance": env.instance,
        "scenario": scenario,
        "settings": Settings(**TRAIN),
        "regions": env.regions,
    }
    store(
        "values",
        values | {"views": env.views(env.reset(seed=0)[0]), "error": dr.PolicyError("day 3")},
    )
    Path("spec.json").write_text(envs["paper_moves"].spec.to_json())
    facts["spec"] = surface.continuation(mid_episode(gym.make(envs["paper_moves"].spec)))

    since_the_second_release(facts)
    since_the_third_release(facts)
    since_the_fourth_release(facts)
    since_the_fifth_release(facts)
    Path("facts.json").write_text(
        "{\n" + ",\n".join(f'"{k}": {json.dumps(v)}' for k, v in facts.items()) + "\n}\n"
    )
    for unread in [
        path
        for pattern in ("*.png", "*.html", "*.lock", "tensorboard")
        for path in folder.rglob(pattern)
    ]:
        shutil.rmtree(unread) if unread.is_dir() else unread.unlink()


if __name__ == "__main__":
    main()
