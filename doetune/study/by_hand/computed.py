"""Results that a program computed, in which NaN is a failed run and not one that is still to be made.

To pandas an empty cell is NaN too. So the cells that `ask` leaves empty hold a NaN of their own, with a payload.
"""

from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

_EMPTY_BITS = np.uint64(0x7FF8_0000_0000_D0E7)
EMPTY = float(_EMPTY_BITS.view(np.float64))
_FAILED = "failed: a response is not a finite number"


def from_rows(rows: Iterable[Mapping[str, Any]], responses: Sequence[str]) -> pd.DataFrame:
    """A response that is left out, or None, is not done yet."""
    return pd.DataFrame([{**row, **{name: _FAILED for name in responses if _lost(row.get(name))}} for row in rows])


def from_frame(frame: pd.DataFrame, responses: Sequence[str]) -> pd.DataFrame:
    """Beside results, a row of NaN is not done yet, as in a sheet that was read from a file. Alone, it failed."""
    if not frame.columns.is_unique or not set(responses) <= set(frame.columns):
        return frame
    cells = frame[list(responses)]
    lost, empty = cells.map(_lost).to_numpy(bool), cells.isna().to_numpy().all(axis=1)
    if not empty.all():
        lost = lost & ~empty[:, None]
    return frame.assign(
        **{
            name: cells[name].astype(object).mask(lost[:, j], _FAILED)
            for j, name in enumerate(responses)
            if lost[:, j].any()
        }
    )


def _lost(value: Any) -> bool:
    if not isinstance(value, Real):
        return False
    number = np.float64(float(value))
    return bool(not np.isfinite(number) and number.view(np.uint64) != _EMPTY_BITS)
