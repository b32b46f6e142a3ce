"""The space of settings: factors, the conditions that switch them on, and the constraints between them."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property, partial
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import numpy as np

from doetune.arrays import Bools, Floats
from doetune.errors import InputError, at, unknown
from doetune.space.constraints import Constraints, read_constraints, waits_for_values
from doetune.space.correlation import Correlation, copula, read_correlation
from doetune.space.equalities import Equalities, Mixture
from doetune.space.expression import with_values
from doetune.space.factors import Factor, Real, Setting, factor_from_dict, factor_to_dict, rest_point, setting_from_json
from doetune.space.frames import frame_of, points_of
from doetune.space.rounding import rounded_points
from doetune.space.rules import truth
from doetune.space.sampling import check_satisfiable, repaired, sample_feasible
from doetune.space.scales import Scales
from doetune.space.settings import SettingTables
from doetune.space.thin_parts import Pin
from doetune.space.unvarying import unvarying_factors

if TYPE_CHECKING:
    import pandas as pd


class Space:
    """Named factors, and the constraints that every setting must meet.

    Numerical code passes *points*: a float matrix, rows x factors, in real units, with a listed value as its index.

    Parameters
    ----------
    factors : dict
        A `Real`, `Integer`, `Ordinal` or `Categorical` for each name.
    constraints : list of str, optional
        Conditions such as ``"rate * size < 10"``, ``"a + b + c == 100"`` or ``"(a > 0) + (b > 0) <= 1"``. They are
        interpreted, never executed. One that depends on an inactive factor is waived.
    fixed : dict, optional
        Constants that constraints and conditions use by name. `tune` supplies its own `fixed` values by itself.
    correlation : dict, optional
        Rank correlations between uncertain inputs, such as ``{("a", "b"): 0.9}``, for sensitivity studies. Designs and
        searches ignore them. An empty dict says that the factors are independent, whatever a table shows.

    Examples
    --------
    >>> import doetune as dt
    >>> space = dt.Space({name: dt.Real(0, 100) for name in "abc"}, ["a + b + c == 100"])
    >>> space.project(space.points([{"a": 60, "b": 40, "c": 30}])).tolist()
    [[50.0, 30.0, 20.0]]
    """

    candidates: Floats | None = None
    """Where only given settings can be run: their points."""

    def __init__(
        self,
        factors: Mapping[str, Factor],
        constraints: Iterable[str] = (),
        *,
        fixed: Mapping[str, Any] | None = None,
        correlation: Correlation | None = None,
    ) -> None:
        _check_factors(factors, fixed)
        values = {name: value for name, value in (fixed or {}).items() if name not in factors}
        self.factors: Mapping[str, Factor] = MappingProxyType({n: _bound(f, values) for n, f in factors.items()})
        self.names, self.axes = tuple(factors), tuple(self.factors.values())
        texts = (constraints,) if isinstance(constraints, str) else constraints
        self.constraints = tuple(with_values(text, values) for text in texts)
        self.has_defaults = any(factor.default is not None for factor in self.axes)
        self.has_distributions = any(isinstance(factor, Real) and factor.distribution for factor in self.axes)
        with at("correlation"):
            self.correlation = None if correlation is None else read_correlation(correlation, self.factors)
        if fixed is not None or not waits_for_values(self.factors, self.constraints):
            _ = self.rules
            if self.correlation and self.thin:
                raise InputError("correlation: it cannot hold beside a constraint that needs exact values; drop one")
            check_satisfiable(self)
            _ = self.default

    def with_constants(self, fixed: Mapping[str, Any]) -> Space:
        """The space with the `fixed` values written into its constraints and conditions. No name may be left over."""
        return (
            Space(self.factors, self.constraints, fixed=fixed, correlation=self.correlation)
            if "rules" not in vars(self)
            else self
        )

    @cached_property
    def rules(self) -> Constraints:
        """The parsed constraints and conditions. Every use of the space needs them, and so names a missing constant."""
        return read_constraints(self.factors, self.constraints)

    @cached_property
    def switches(self) -> frozenset[str]:
        """The factors on which another one's `when` depends."""
        return frozenset(name for _, condition in self.rules.conditions for name in condition.names)

    @property
    def equalities(self) -> Equalities:
        """The linear equalities among the constraints."""
        return self.rules.equalities

    @property
    def mixtures(self) -> tuple[Mixture, ...]:
        """The groups of factors that sum to a constant in every setting."""
        return tuple(each for each in self.equalities.mixtures() if self.axes[each.columns[0]].when is None)

    @property
    def pins(self) -> dict[int, list[Pin]]:
        """By constraint, the exact values to which it may hold real factors, as 0 in ``(a > 0) + (b > 0) <= 1``."""
        return self.rules.pins

    @property
    def bearing(self) -> Bools:
        """Constraints x factors: those that bear on a constraint, themselves or by switching on one that does."""
        return self.rules.bearing

    @property
    def thin(self) -> bool:
        """Whether random points need `project` to have a fair chance of being feasible."""
        return bool(len(self.equalities) or self.pins)

    @property
    def is_box(self) -> bool:
        """Whether every combination of the factors' values is a setting of its own."""
        return not (self.constraints or self.rules.conditions) and self.candidates is None

    @cached_property
    def unvarying(self) -> dict[str, str]:
        """For each factor that no two feasible settings differ in, a sentence that says so."""
        return unvarying_factors(self)

    @cached_property
    def spans(self) -> Floats:
        """The width of each factor's range or, where the constraints leave far less of it, roughly of that."""
        whole = np.ptp(np.array([factor.ends for factor in self.axes], dtype=float), axis=1)
        if not self.constraints:
            return np.asarray(whole)
        seen = np.ptp(sample_feasible(self, 256, np.random.default_rng(0)), axis=0)
        return np.where((seen > 1e-9 * whole) & (seen < whole / 3), seen, whole)

    @cached_property
    def reach(self) -> Floats:
        """Factors x 2: each one's least and greatest point that the bounds and the equalities leave room for."""
        return self.equalities.reach(self.axes)

    @property
    def assumed_defaults(self) -> list[str]:
        """The factors of the default setting that were given no default."""
        return [name for name in self.default or () if self.factors[name].default is None]

    @cached_property
    def default(self) -> Setting | None:
        """The setting in use today, or None when no factor has a default.

        A factor without one takes its middle, its first category, or what an equality leaves for it. Where that breaks
        a constraint, there is no default setting either.
        """
        if not self.has_defaults:
            return None
        point = self._rest[None, :]
        [setting] = self.settings(point)
        if not (broken := self._broken(point)):
            return setting
        involved = self.rules.constraints[self.constraints.index(broken)].names
        if any(self.factors[name].default is None for name in involved):
            return None
        raise InputError(f"the defaults {setting} break the constraint {broken!r}; change a default or the constraint")

    @cached_property
    def _rest(self) -> Floats:
        rest = np.array([[rest_point(factor) for factor in self.axes]])
        held = np.array([[factor.default is not None or not isinstance(factor, Real) for factor in self.axes]])
        return np.asarray(self.equalities.project(self.axes, rest, held, in_proportion=True)[0])

    @cached_property
    def _scales(self) -> Scales:
        return Scales([factor.scale for factor in self.axes])

    @cached_property
    def _tables(self) -> SettingTables:
        return SettingTables(self.factors)

    @cached_property
    def _combinations(self) -> float:
        counts = [factor.count for factor in self.axes]
        return math.inf if math.inf in counts else math.prod(counts)  # a product of integers may exceed any float

    def __len__(self) -> int:
        return len(self.names)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Space) or not np.array_equal(self.candidates, other.candidates):  # type: ignore[arg-type]
            return False
        return self is other or (self.names == other.names and self.to_dict() == other.to_dict())

    def __hash__(self) -> int:
        return hash((tuple(self.factors.items()), self.constraints))

    def __repr__(self) -> str:
        constraints = f", constraints={list(self.constraints)!r}" if self.constraints else ""
        correlation = "" if self.correlation is None else f", correlation={self.correlation!r}"
        return f"Space({dict(self.factors)!r}{constraints}{correlation})"

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(Space, correlation=self.correlation), (dict(self.factors), self.constraints)

    def to_unit(self, points: Floats) -> Floats:
        """Values in [0, 1], in which each value of a discrete factor owns an equal cell."""
        return self._convert("to_unit", points)

    def from_unit(self, unit: Floats) -> Floats:
        """Points for values in [0, 1]; those outside land on the bounds."""
        return self._convert("from_unit", unit)

    def to_coded(self, points: Floats) -> Floats:
        """Values from -1 to +1 between each factor's ends."""
        return self._convert("to_coded", points)

    def from_coded(self, coded: Floats) -> Floats:
        """Points for coded values. Those beyond [-1, 1], such as axial points, land beyond the bounds."""
        return self._convert("from_coded", coded)

    def from_probabilities(self, uniform: Floats) -> Floats:
        """Points for uniform numbers in [0, 1], under the factors' distributions; without one, as `from_unit`."""
        points = self.from_unit(uniform)
        for j, factor in enumerate(self.axes if self.has_distributions else ()):
            if isinstance(factor, Real) and factor.distribution:
                points[..., j] = factor.nearest(factor.distribution.quantile(np.asarray(uniform)[..., j], *factor.ends))
        return points

    @cached_property
    def copula(self) -> Floats | None:
        """The correlation matrix of the factors' normal scores; None where they are independent."""
        return copula(self.correlation, self.names) if self.correlation else None

    def correlated(self, uniform: Floats, columns: list[int] | None = None) -> Floats:
        """Independent uniform numbers, for all factors or for those in `columns`, given the factors' correlation."""
        if self.copula is None or columns == []:
            return uniform
        from scipy import special

        root = np.linalg.cholesky(self.copula if columns is None else self.copula[np.ix_(columns, columns)])
        return np.asarray(special.ndtr(special.ndtri(uniform.clip(1e-12, 1 - 1e-12)) @ root.T))

    def _convert(self, conversion: str, matrix: Floats) -> Floats:
        matrix = np.asarray(matrix, dtype=float)
        if matrix.shape[-1:] != (len(self),):
            raise InputError(f"expected one column for each of {len(self)} factors, not the shape {matrix.shape}")
        return self._scales.convert(conversion, matrix)

    def active(self, points: Floats) -> Bools:
        """Rows x factors: whether the factor's `when` holds."""
        active = np.ones(points.shape, dtype=bool)
        with np.errstate(all="ignore"):
            for columns, rule in self.rules.condition_blocks:
                active[:, columns] = truth(rule, points, active, gaps=False).true
        return active

    def canonical(self, points: Floats) -> Floats:
        """The points with each inactive factor at one fixed value, so that equal settings have equal rows."""
        return np.where(self.active(points), points, self._rest) if self.rules.conditions else points

    def shortfalls(self, points: Floats) -> Floats:
        """Rows x constraints: 0 where the constraint holds, otherwise how far it is from holding."""
        gaps = np.zeros((len(points), len(self.constraints)))
        if blocks := self.rules.constraint_blocks:
            active = self.active(points)
            with np.errstate(all="ignore"):
                for places, rule in blocks:
                    gaps[:, places] = truth(rule, points, active).gap
        return gaps

    def violation(self, points: Floats) -> Floats:
        """The sum of each row's shortfalls."""
        return self.shortfalls(points).sum(axis=1)

    def feasible(self, points: Floats) -> Bools:
        """Whether each row meets every constraint. Bounds are not checked."""
        return self.violation(points) == 0

    def project(self, points: Floats, held: Bools | None = None) -> Floats:
        """Nearby points within the bounds, on the steps, on the equalities, and pinned where a count needs it.

        `held` marks the factors, or the cells, that must stay. Inequalities are not repaired, so ask `feasible` next.
        """
        held = np.broadcast_to(False if held is None else held, points.shape)
        return repaired(self, np.where(held, points, self._convert("nearest", points)), held)

    def rebalanced(self, points: Floats, held: Bools) -> Floats:
        """The points back on the equalities after a change of the `held` factors. The others keep their proportions.

        In a mixture this is Piepel's direction: proportions of what lies above the lower bounds.
        """
        return self.equalities.project(self.axes, points, np.broadcast_to(held, points.shape), in_proportion=True)

    def rounded(self, points: Floats) -> Floats:
        """The points at values that a person can set: three digits of each range, more if a constraint needs it."""
        return self.canonical(rounded_points(self, points))

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        """`count` random feasible points, canonical; they may repeat."""
        return self.canonical(sample_feasible(self, count, rng))

    def grid(self, limit: int) -> Floats | None:
        """Every distinct feasible setting, or None when the factors have more than `limit` combinations."""
        if self._combinations > limit:
            return None
        stride = int(self._combinations)
        rows, columns = np.arange(stride), []
        for values in (factor.all_points() for factor in self.axes):
            stride //= len(values)
            columns.append(values[rows // stride % len(values)])
        points = np.stack(columns, axis=1).astype(float)
        points = points[self.feasible(points)]
        return np.unique(self.canonical(points), axis=0) if self.rules.conditions else points

    def settings(self, points: Floats) -> list[Setting]:
        """One dict of plain Python values a row, without its inactive factors."""
        return self._tables.settings(points, self.active(points))

    def points(self, settings: Iterable[Mapping[str, Any]] | pd.DataFrame) -> Floats:
        """The canonical points of dicts or a table's rows. A missing value stands for the factor's default."""
        given: Any = settings
        points = points_of(self.factors, given) if hasattr(given, "columns") else self._tables.points(list(given))
        points = self._convert("denoised", points)
        return self.canonical(np.where(np.isnan(points), self._rest, points))

    def complete(self, values: Mapping[str, Any]) -> Setting:
        """A user's values as a checked, feasible setting; factors left out take their defaults."""
        for name, value in setting_from_json(values).items():
            if name not in self.factors:
                raise InputError(unknown("factor", name, self.names))
            with at(name):
                self.factors[name].check(value)
        points = self.points([values])
        [setting] = self.settings(points)
        for name in setting:
            if name not in values and not self.has_defaults and self.factors[name].count > 1:
                raise InputError(f"{name} has no value and no default; give it one")
        if broken := self._broken(points):
            raise InputError(f"{setting} breaks the constraint {broken!r}")
        return setting

    def to_frame(self, points: Floats) -> pd.DataFrame:
        """A table in real units, each column in its own type. An inactive factor's cell is missing."""
        return frame_of(self.factors, points, self.active(points))

    def to_dict(self) -> dict[str, Any]:
        """The `factors`, `constraints` and any `correlation` of a study file."""
        factors = {name: factor_to_dict(factor) for name, factor in self.factors.items()}
        keys = {"factors": factors, "constraints": list(self.constraints)}
        if self.correlation is None:
            return keys
        return keys | {"correlation": [[*pair, value] for pair, value in self.correlation.items()]}

    @classmethod
    def from_dict(cls, data: Mapping[str, Any], *, fixed: Mapping[str, Any] | None = None) -> Space:
        """The inverse of `to_dict`."""
        factors = {}
        for name, keys in data["factors"].items():
            with at(f"factors.{name}"):
                factors[name] = factor_from_dict(keys)
        return cls(factors, data["constraints"], fixed=fixed, correlation=data.get("correlation"))

    def _broken(self, point: Floats) -> str | None:
        gaps = self.shortfalls(point)[0]
        return self.constraints[int(gaps.argmax())] if gaps.any() else None


def _check_factors(factors: Mapping[str, Factor], fixed: Any) -> None:
    if not isinstance(factors, Mapping) or not factors:
        raise InputError("a space needs a dict of at least one factor, such as {'rate': Real(0, 1)}")
    if not isinstance(fixed, Mapping | None):
        raise InputError(f"fixed must be a dict of values by name, not {fixed!r}")
    for name, factor in factors.items():
        if not isinstance(name, str) or not name.strip():
            raise InputError(f"a factor's name must be a text that is not empty, not {name!r}")
        if not isinstance(factor, Factor):
            raise InputError(f"factors.{name}: {factor!r} is no factor; use Real, Integer, Ordinal or Categorical")


def _bound(factor: Factor, values: Mapping[str, Any]) -> Factor:
    return replace(factor, when=with_values(factor.when, values)) if factor.when and values else factor
