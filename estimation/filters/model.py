"""A linear state-space model, checked once so that the kernels can trust it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.errors import InputError

MAX_MAGNITUDE = 1e100
"""Squares and their sums must stay finite."""


@dataclass(frozen=True, eq=False, init=False)
class LinearModel:
    """x[k+1] = A x[k] + B u[k] + noise Q, and y[k] = C x[k] + D u[k] + noise R.

    A number given for a covariance is that variance on each element. `x0` and `P0` describe the
    state at the first row, before its outputs are seen; by default it is all but unknown.
    """

    A: Floats
    C: Floats
    Q: Floats
    R: Floats
    B: Floats
    D: Floats
    x0: Floats
    P0: Floats

    def __init__(
        self,
        A: ArrayLike,
        C: ArrayLike,
        Q: ArrayLike,
        R: ArrayLike,
        B: ArrayLike | None = None,
        D: ArrayLike | None = None,
        x0: ArrayLike | None = None,
        P0: ArrayLike | None = None,
    ) -> None:
        states = len(as_matrix("A", A))
        sensors = len(as_matrix("C", C))
        if not states or not sensors:
            raise InputError("A model needs at least one state and one output.")
        driven = np.zeros((states, 0)) if B is None else as_matrix("B", B)
        if driven.shape == (1, states):
            driven = driven.T
        inputs = driven.shape[1]
        direct = np.zeros((sensors, inputs)) if D is None else D
        start = np.zeros(states) if x0 is None else x0
        fields = {
            "A": shaped("A", A, (states, states), "states × states"),
            "B": shaped("B", driven, (states, inputs), "states × inputs"),
            "C": shaped("C", C, (sensors, states), "outputs × states"),
            "D": shaped("D", direct, (sensors, inputs), "outputs × inputs"),
            "Q": _covariance("Q", Q, states, "states"),
            "R": _covariance("R", R, sensors, "outputs", definite=True),
            "x0": shaped("x0", start, (1, states), "a value for each state")[0],
        }
        vague = 1e6 * max(1.0, fields["Q"].max(), fields["R"].max())
        fields["P0"] = _covariance("P0", vague if P0 is None else P0, states, "states")
        for name, value in fields.items():
            object.__setattr__(self, name, value)

    @property
    def state_count(self) -> int:
        return len(self.A)

    @property
    def input_count(self) -> int:
        return int(self.B.shape[1])

    @property
    def output_count(self) -> int:
        return len(self.C)

    def signals(self, outputs: ArrayLike, inputs: ArrayLike | None) -> tuple[Floats, Floats]:
        """Both as a row for each step. NaN is a missing output; an input cannot be missing."""
        measured = _rows("outputs", outputs, self.output_count)
        if inputs is None and self.input_count:
            raise InputError(f"The model has {self.input_count} inputs, but none are given.")
        applied = np.zeros((len(measured), 0)) if inputs is None else inputs
        applied = _rows("inputs", applied, self.input_count)
        if len(applied) != len(measured):
            raise InputError(
                f"There are {len(measured)} rows of outputs, {len(applied)} of inputs."
            )
        if len(missing := np.flatnonzero(np.isnan(applied).any(axis=1))):
            raise InputError(f"Row {missing[0] + 1} lacks an input. Only outputs may be missing.")
        return measured, applied


class Matrices(NamedTuple):
    """A model as a kernel takes it, or a stack of models."""

    A: Floats
    B: Floats
    C: Floats
    D: Floats
    Q: Floats
    R: Floats


def matrices_of(model: LinearModel) -> Matrices:
    return Matrices(model.A, model.B, model.C, model.D, model.Q, model.R)


def as_matrix(name: str, values: ArrayLike) -> Floats:
    try:
        matrix = np.array(values, dtype=np.float64, order="C", ndmin=2)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be rows of numbers, all of one length.") from None
    if matrix.ndim > 2:
        raise InputError(f"{name} has {matrix.ndim} dimensions, but must be a matrix.")
    if not (np.abs(matrix) <= MAX_MAGNITUDE).all():
        raise InputError(f"{name} holds a value that is NaN or beyond ±{MAX_MAGNITUDE:g}.")
    return matrix


def shaped(name: str, values: ArrayLike, shape: tuple[int, int], meaning: str) -> Floats:
    matrix = as_matrix(name, values)
    if matrix.shape != shape:
        rows, columns = matrix.shape
        raise InputError(
            f"{name} is {rows} × {columns}, but must be {shape[0]} × {shape[1]} ({meaning})."
        )
    return matrix


def _covariance(name: str, values: ArrayLike, size: int, of: str, definite: bool = False) -> Floats:
    matrix = as_matrix(name, values)
    if matrix.shape in ((1, 1), (1, size)):
        matrix = np.eye(size) * matrix
    matrix = shaped(name, matrix, (size, size), f"{of} × {of}")
    # Judged as correlations, so that the elements' units do not matter.
    scale = np.sqrt(np.abs(np.diag(matrix)))
    scale[scale == 0] = 1.0
    correlation = matrix / scale / scale[:, None]
    if len(uneven := np.argwhere(np.abs(correlation - correlation.T) > 1e-6)):
        row, column = uneven[0]
        raise InputError(
            f"{name} is not symmetric: row {row + 1}, column {column + 1} is "
            f"{matrix[row, column]:g}, but its mirror is {matrix[column, row]:g}."
        )
    if not np.linalg.eigvalsh(correlation)[0] > (1e-12 if definite else -1e-9):
        needed = "definite: every output needs some noise" if definite else "semidefinite"
        raise InputError(f"{name} is not positive {needed}.")
    return (matrix + matrix.T) / 2


def _rows(name: str, values: ArrayLike, width: int) -> Floats:
    try:
        rows = np.array(values, dtype=np.float64, order="C", ndmin=1)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"The {name} must be rows of numbers, all of one length.") from None
    if rows.ndim == 1 and width == 1:
        rows = rows.reshape(-1, 1)
    if rows.ndim != 2 or rows.shape[1] != width:
        raise InputError(f"The {name} have the shape {rows.shape}, but the model has {width}.")
    if len(huge := np.flatnonzero((np.abs(rows) > MAX_MAGNITUDE).any(axis=1))):
        raise InputError(f"Row {huge[0] + 1} of the {name} is beyond ±{MAX_MAGNITUDE:g}.")
    return rows
