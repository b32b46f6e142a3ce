"""Check that a change of the code changes no result: a study by each strategy, a design of each kind, analyses, fronts.

python benchmarks/same_results.py before.json     records them, the first time
python benchmarks/same_results.py before.json     compares with the record, after the change

Sentences are left out, since their wording may change. Numbers have to agree in every bit, so use one machine.
"""

import json
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import doetune as dt

PROSE = {"doubts", "notes", "declined", "diagnostics", "versions", "code"}
STUDIES: dict[str, dict[str, Any]] = {
    "sequential": {"budget": 60},
    "surface": {"runs": 24, "replicates": 2},
    "optuna": {"budget": 40, "pareto": True},
    "compare": {"settings": [{"rate": 0.001}, {"op": "de"}, {"size": 20}], "replicates": 4},
    "sobol": {"samples": 32, "second_order": True},
    "morris": {"samples": 8},
}


def train(rate: float, size: int, op: str, instance: int, seed: int, scale: float = 0.8) -> dict[str, float]:
    if size > 185:
        raise MemoryError("the batch does not fit")
    noise = np.random.default_rng([seed, size]).normal(0, 0.05)
    loss = 1 + 0.3 * (np.log10(rate) + 3) ** 2 + ((size - 60) / 100) ** 2 + 3 * (scale - 0.4) ** 2 + noise
    return {"loss": instance * loss, "speed": size / 100 + (op == "de") + noise}


def results() -> Iterator[tuple[str, Any]]:
    factors = {
        "rate": dt.Real(1e-5, 1e-1, log=True, default=1e-2),
        "size": dt.Integer(10, 200, default=100),
        "op": dt.Categorical(["sbx", "de", "binary"]),
        "scale": dt.Real(0.1, 1.0, when="op == 'de'"),
    }
    space, goals = dt.Space(factors, ["rate * size < 10"]), {"loss": dt.Minimize(), "speed": dt.Maximize()}
    for method, keys in STUDIES.items():
        result = dt.tune(train, space, goals, method=method, instances=[1, 2], **keys)
        yield method, {"result": result.to_dict(), "losses": result.runs["loss"].tolist()}
    limited = {"loss": dt.Minimize(), "speed": dt.Limit(low=1)}
    yield "explained", dt.tune(train, space, limited, budget=40, instances=[1], explain=60).to_dict()
    yield "exact", dt.tune(train, space, {"loss": dt.Minimize()}, 40, instances=[1], noisy=False).to_dict()
    designs = {
        "catalogue": dt.uniform_design(4, runs=12),
        "uniform": dt.uniform_design(6, runs=37, seed=1),
        "constrained": dt.uniform_design(space, runs=20),
        "augmented": dt.augment(dt.uniform_design(3, runs=10), 6),
        "array": dt.uniform_array(5, 7),
        "optimal": dt.optimal_design(space, runs=24),
        "factorial": dt.full_factorial(3),
        "fractional": dt.fractional_factorial(7, runs=16),
        "mixed": dt.mixed_fraction(dt.Space({name: dt.Categorical(list("xyz")) for name in "abcd"}), runs=9),
        "plackett-burman": dt.plackett_burman(9),
        "screening": dt.definitive_screening(6),
        "composite": dt.central_composite(3),
        "box-behnken": dt.box_behnken(4),
        "latin": dt.latin_hypercube(3, runs=11),
        "sobol design": dt.sobol_design(3, runs=16),
        "blocked": dt.arrange(dt.fold_over(dt.fractional_factorial(6, runs=8)), blocks=2),
    }
    for name, design in designs.items():
        yield name, {"points": design.points.tolist(), "evaluation": dt.evaluate(design).to_dict()}
    for name in ("composite", "fractional", "uniform"):
        table, rng = designs[name].to_frame(), np.random.default_rng(0)
        table["y"] = 5 + 3 * table.x1 - table.x2**2 + 2 * table.x1 * table.x3 + rng.normal(0, 0.1, len(table))
        yield f"analysis of {name}", dt.analyze(table, {"y": dt.Maximize()}).to_dict()
    for algorithm in ("game", "uga", "hga"):
        yield algorithm, dt.moea.score(instance="CF1", seed=1, algorithm=algorithm, evaluations=3000)


def leaves(value: Any, path: str) -> Iterator[tuple[str, str]]:
    if isinstance(value, dict | list | tuple):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            if key not in PROSE:
                yield from leaves(item, f"{path}.{key}")
    else:
        yield path, repr(value)


if __name__ == "__main__":
    record = Path(sys.argv[1])
    found = dict(leaf for name, result in results() for leaf in leaves(result, name))
    if not record.exists():
        record.write_text(json.dumps(found))
        print(f"Recorded {len(found):,} values.")
        sys.exit()
    changed = [(path, old) for path, old in json.loads(record.read_text()).items() if found.get(path) != old]
    for path, old in changed[:20]:
        print(f"{path}: {old} became {found.get(path)}")
    print(f"{len(changed):,} of {len(found):,} values changed.")
    sys.exit(bool(changed))
