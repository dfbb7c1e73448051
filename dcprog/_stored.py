"""Checking what is read back from rule.json and trace.npz. A fault raises ValueError."""

from typing import Any

import numpy as np
from scipy import sparse

from dcprog._types import Floats

Parts = tuple[dict[str, Any], dict[str, Any]]  # of a trace: its JSON header, and its arrays


def finite_numbers(value: Any, shape: tuple[int, ...], name: str) -> Floats:
    array = np.asarray(value)
    if array.dtype.kind not in "if" or array.shape != shape or not np.isfinite(array).all():
        count = " × ".join(map(str, shape)) + " finite numbers" if shape else "a finite number"
        raise ValueError(f"{name!r} must be {count}")
    return array.astype(float)


def check_arrays(arrays: dict[str, Any], named_axes: dict[str, str]) -> None:
    """Broadcasting would hide some wrong shapes, and others would fail far from their cause."""
    sizes: dict[str, int] = {}
    for name, array in arrays.items():
        axes = named_axes[name].split()
        expected = tuple(map(sizes.setdefault, axes, array.shape))  # an axis's first use sets it
        if array.ndim != len(axes) or array.shape != expected:
            raise ValueError(f"{name} has the shape {array.shape}")
        if not np.isfinite(array).all():
            raise ValueError(f"{name} is not finite")


def to_arrays(prefix: str, fields: dict[str, Any]) -> dict[str, Any]:
    """A sparse matrix becomes its entries: `NAME_row`, `NAME_column` and `NAME_value`."""
    arrays: dict[str, Any] = {}
    for name, field in fields.items():
        if sparse.issparse(field):
            entries = field.tocoo()
            parts = {"row": entries.row, "column": entries.col, "value": entries.data}
            arrays |= to_arrays(f"{prefix}{name}_", parts)
        elif field is not None:
            arrays[prefix + name] = field
    return arrays


def from_arrays(prefix: str, arrays: dict[str, Any]) -> dict[str, Any]:
    chosen = {name.removeprefix(prefix): a for name, a in arrays.items() if name.startswith(prefix)}
    return {name: array if array.ndim else array.item() for name, array in chosen.items()}


def pop_matrix(fields: dict[str, Any], name: str, shape: tuple[int, int]) -> Any:
    value, *places = (fields.pop(f"{name}_{part}") for part in ("value", "row", "column"))
    return sparse.csr_array((value[value != 0], [at[value != 0] for at in places]), shape)
