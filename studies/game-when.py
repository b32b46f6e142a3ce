"""The target of game-when.toml."""

from typing import Any

from doetune.moea import score


def run(seed: int, **coefficients: Any) -> list[float]:
    """The IGD after each twentieth of the evaluations."""
    return [step["igd"] for step in score("game", "CF1", seed, max_steps=20, evaluations=10_000, **coefficients)]
