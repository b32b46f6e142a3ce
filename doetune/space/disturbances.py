"""What varies in use: noise factors, which can be set only in the experiment, and factors with a tolerance."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any

import numpy as np

from doetune.arrays import Floats
from doetune.errors import InputError, unknown
from doetune.space.factors import Setting
from doetune.space.space import Space


@dataclass(frozen=True)
class Disturbances:
    noise_factors: tuple[str, ...] = ()
    tolerances: Mapping[str, float] = field(default_factory=dict)
    """Standard deviations about the set value, in real units."""

    def __bool__(self) -> bool:
        return bool(self.names)

    @property
    def names(self) -> tuple[str, ...]:
        return (*self.noise_factors, *self.tolerances)

    def keys(self) -> dict[str, Any]:
        """As arguments, or keys of a study file."""
        given = {"noise_factors": list(self.noise_factors), "tolerances": dict(self.tolerances)}
        return {key: value for key, value in given.items() if value}

    def controlled(self, setting: Setting | None) -> Setting | None:
        return setting and {name: value for name, value in setting.items() if name not in self.noise_factors}

    def tightened(self, name: str, share: float) -> "Disturbances":
        return replace(self, tolerances={**self.tolerances, name: share * self.tolerances[name]})

    def draws(self, space: Space, count: int, seed: int) -> Floats:
        """Rows x `names` of probabilities. A longer sample begins with a shorter one."""
        from scipy.stats import qmc  # here, since it takes most of a second to load

        sequence = qmc.Sobol(len(self.names), rng=np.random.default_rng(seed))
        drawn = sequence.random(2 ** math.ceil(math.log2(count)))[:count].clip(1e-9, 1 - 1e-9)
        noise = [space.names.index(name) for name in self.noise_factors]
        drawn[:, : len(noise)] = space.correlated(drawn[:, : len(noise)], noise)
        return drawn

    def around(self, space: Space, points: Floats, draws: Floats) -> Floats:
        """Points x draws x factors: what each setting becomes in use. A value may wander a little beyond its bounds."""
        from scipy import special

        columns, noise = [space.names.index(name) for name in self.names], len(self.noise_factors)
        probabilities, cloud = np.full((len(draws), len(space)), 0.5), np.repeat(points[:, None], len(draws), axis=1)
        probabilities[:, columns] = draws
        cloud[..., columns[:noise]] = space.from_probabilities(probabilities)[:, columns[:noise]]
        cloud[..., columns[noise:]] += special.ndtri(draws[:, noise:]) * list(self.tolerances.values())
        for j in [j for j in columns[noise:] if space.axes[j].log]:
            cloud[..., j] = np.maximum(cloud[..., j], points[:, [j]] / 100)
        for mixture in space.mixtures if self.tolerances else ():  # too much of one component dilutes all
            shares = np.maximum(cloud[..., mixture.columns], 0)
            cloud[..., mixture.columns] = shares * mixture.total / shares.sum(axis=2, keepdims=True)
        return space.canonical(cloud.reshape(-1, len(space))).reshape(cloud.shape)

    def runnable(self, space: Space, point: Floats, draws: Floats) -> Floats:
        """`around` one point, within the bounds and on the steps. Where a constraint would break, none wanders."""
        wandering = space.canonical(space.project(self.around(space, point, draws)[0]))
        still = np.where(np.isin(space.names, self.noise_factors), wandering, point)
        return np.where(space.feasible(wandering)[:, None], wandering, still)


def read_disturbances(space: Space, noise_factors: Any = None, tolerances: Any = None) -> Disturbances:
    noise = [] if noise_factors is None else [noise_factors] if isinstance(noise_factors, str) else noise_factors
    if not isinstance(noise, list | tuple):
        raise InputError(f"noise_factors must be a list of names, not {noise_factors!r}")
    if not isinstance(tolerances := {} if tolerances is None else tolerances, Mapping):
        raise InputError(f"tolerances must be standard deviations by name, such as {{'heat': 2.0}}, not {tolerances!r}")
    for key, name in [*(("noise_factors", name) for name in noise), *(("tolerances", name) for name in tolerances)]:
        if not isinstance(name, str) or name not in space.names:
            raise InputError(f"{key}: {unknown('factor', name, space.names)}")
    for name in noise:
        if name in space.switches or space.bearing[:, space.names.index(name)].any():
            raise InputError(f"noise_factors: a constraint or a condition reads {name}, which nobody sets; take it out")
    if set(noise) == set(space.names):
        raise InputError("noise_factors: no factor is left to set; leave at least one out")
    for name, size in tolerances.items():
        if name in noise or space.factors[name].listed:
            raise InputError(f"tolerances: {name} is not set to a number about which it could wander; leave it out")
        if isinstance(size, bool) or not isinstance(size, Real) or not 0 <= float(size) < math.inf:
            raise InputError(f"tolerances: {name} needs a standard deviation of 0 or more, not {size!r}")
    sizes = {name: float(tolerances[name]) for name in space.names if name in tolerances}
    return Disturbances(tuple(name for name in space.names if name in noise), sizes)
