"""The target of game-front.toml."""

from typing import Any

from doetune.moea import score


def run(generations: int, population: int, seed: int, **parameters: Any) -> dict[str, float]:
    return score("game", "CF1", seed, population=population, evaluations=generations * population, **parameters)
