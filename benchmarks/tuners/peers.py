"""The other tuners, each as `tune(target, space, budget, seed) -> setting`, where `target(setting, seed)` is minimised.

Each keeps its own defaults, is told that the target is noisy where it can be told, and starts from the default setting
where there is one. A condition is always `parent == 'value'`, which all of them can express.

Given `instances`, irace and SMAC3 tune a deterministic `target(setting, instance)` over them instead.
"""

import ast
import json
import subprocess
import tempfile
from pathlib import Path

import numpy as np

import doetune
from doetune import Categorical, Integer


def condition(factor):
    """The parent's name and the value that switches `factor` on."""
    parent, value = factor.when.split(" == ")
    return parent, ast.literal_eval(value)


def random_search(target, space, budget, seed):
    rng = np.random.default_rng(seed)
    settings = space.settings(space.sample(budget, rng))
    settings[0] = space.default or settings[0]
    return min(settings, key=lambda setting: target(setting, int(rng.integers(2**30))))


def suggested(trial, space):
    setting = {}
    for name, factor in space.factors.items():
        if factor.when and setting[condition(factor)[0]] != condition(factor)[1]:
            continue
        if isinstance(factor, Categorical):
            setting[name] = trial.suggest_categorical(name, factor.values)
        else:
            suggest = trial.suggest_int if isinstance(factor, Integer) else trial.suggest_float
            setting[name] = suggest(name, factor.low, factor.high, log=factor.log)
    return setting


def optuna_with(sampler):
    """`sampler` names a class of `optuna.samplers`, or is None for ours."""

    def tune(target, space, budget, seed):
        import optuna

        rng = np.random.default_rng(seed)
        optuna.logging.set_verbosity(optuna.logging.ERROR)
        made = getattr(optuna.samplers, sampler)(seed=seed) if sampler else doetune.SequentialSampler(budget, seed)
        study = optuna.create_study(sampler=made)
        if space.default:
            study.enqueue_trial(space.default)
        study.optimize(lambda trial: target(suggested(trial, space), int(rng.integers(2**30))), n_trials=budget)
        return study.best_params

    return tune


tpe, gp_sampler = optuna_with("TPESampler"), optuna_with("GPSampler")


def smac(target, space, budget, seed, instances=None):
    import ConfigSpace
    from smac import AlgorithmConfigurationFacade, HyperparameterOptimizationFacade, Scenario

    def plain(configuration):
        return {name: np.asarray(value).item() for name, value in dict(configuration).items()}

    def objective(config, seed=0):
        return target(plain(config), seed)

    def on_instance(config, instance, seed=0):
        return target(plain(config), instance)

    configurations = ConfigSpace.ConfigurationSpace(seed=seed)
    for name, factor in space.factors.items():
        default = {"default": space.default[name]} if name in (space.default or {}) else {}
        if isinstance(factor, Categorical):
            configurations.add(ConfigSpace.Categorical(name, factor.values, **default))
        else:
            kind = ConfigSpace.Integer if isinstance(factor, Integer) else ConfigSpace.Float
            configurations.add(kind(name, (factor.low, factor.high), log=factor.log, **default))
        if factor.when:
            parent, value = condition(factor)
            configurations.add(ConfigSpace.EqualsCondition(configurations[name], configurations[parent], value))
    with tempfile.TemporaryDirectory() as folder:
        scenario = Scenario(
            configurations,
            output_directory=Path(folder),
            deterministic=instances is not None,
            instances=instances,
            instance_features=instances and {name: [index] for index, name in enumerate(instances)},  # as it advises
            n_trials=budget,
            use_default_config=space.default is not None,
            seed=seed,
        )
        if instances:
            facade = AlgorithmConfigurationFacade(scenario, on_instance, logging_level=40)
        else:
            facade = HyperparameterOptimizationFacade(scenario, objective, logging_level=40)
        _hasten(facade)
        return plain(facade.optimize())


def _hasten(facade):
    """Drop what takes most of its time and changes no result: threads, room for 2**20 leaves, saving every run."""
    from smac.model.random_forest.random_forest import EPMRandomForest

    def all_trees_pred(forest, points):
        points = np.ascontiguousarray(points, dtype=np.float32)
        return np.column_stack([tree.tree_.predict(points) for tree in forest.estimators_])

    def over_instances(forest, points, features, log_y):
        crossed = np.hstack([np.repeat(points, len(features), axis=0), np.tile(features, (len(points), 1))])
        return all_trees_pred(forest, crossed).reshape(len(points), len(features), -1).mean(axis=1)

    EPMRandomForest.all_trees_pred = all_trees_pred
    EPMRandomForest.predict_marginalized_over_instances_batch = over_instances
    facade._model._rf_opts.update(n_jobs=1, max_leaf_nodes=facade.scenario.n_trials)
    facade.optimizer.save = lambda: None


def irace(target, space, budget, seed, instances=None):
    """R runs `irace.R`, which asks for each run on its standard output and reads the result from its standard input."""

    def read(fields):
        values = {}
        for (name, factor), text in zip(space.factors.items(), fields, strict=True):
            if text != "NA":
                values[name] = factor.value(float(text) if text[0] != "v" else int(text[1:]))
        return values

    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "parameters.txt").write_text("".join(_irace_line(name, space) for name in space.names))
        if space.default:
            row = [_irace_value(space.factors[name], space.default.get(name)) for name in space.names]
            Path(folder, "default.txt").write_text(" ".join(space.names) + "\n" + " ".join(row) + "\n")
        arguments = [budget, seed + 1, len(instances or ())]
        command = ["Rscript", str(Path(__file__).with_name("irace.R")), *map(str, arguments)]
        with subprocess.Popen(command, cwd=folder, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as r:
            for line in r.stdout:
                word, *fields = line.split() or [""]
                if word == "RUN":
                    case = instances[int(fields[1]) - 1] if instances else int(fields[0])
                    print(json.dumps(target(read(fields[2:]), case)), file=r.stdin, flush=True)
                elif word == "BEST":
                    return read(fields)
    raise RuntimeError("irace ended without a result")


def _irace_value(factor, value):
    if value is None:
        return "NA"
    return f"v{factor.values.index(value)}" if isinstance(factor, Categorical) else str(value)


def _irace_line(name, space):
    factor = space.factors[name]
    if isinstance(factor, Categorical):
        domain = f"c ({', '.join(_irace_value(factor, value) for value in factor.values)})"
    else:
        kind = ("i" if isinstance(factor, Integer) else "r") + (",log" if factor.log else "")
        domain = f"{kind} ({factor.low}, {factor.high})"
    if factor.when:
        parent, value = condition(factor)
        domain += f' | {parent} == "{_irace_value(space.factors[parent], value)}"'
    return f'{name} "" {domain}\n'
