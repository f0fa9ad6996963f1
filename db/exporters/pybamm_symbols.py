"""PyBaMM's expressions as the JSON that it reads, written without PyBaMM."""

from collections.abc import Sequence
from typing import Any

from cellbench.estimation.core.arrays import Floats

Symbol = dict[str, Any]

_OPERATORS = {
    "+": "Addition",
    "*": "Multiplication",
    "/": "Division",
    "minimum": "Minimum",
    "maximum": "Maximum",
}


def argument(name: str) -> Symbol:
    return _node("parameter.Parameter", name)


def binary(left: Symbol | float, operator: str, right: Symbol | float) -> Symbol:
    return _node(f"binary_operators.{_OPERATORS[operator]}", operator, left, right)


def call(name: str, operand: Symbol) -> Symbol:
    """`name` is sqrt or arcsinh."""
    return _node(f"functions.{name.capitalize()}", f"function ({name})", operand, function=name)


def interpolant(name: str, axes: Sequence[Floats], values: Floats, *at: Symbol) -> Symbol:
    """Linear, and continued beyond its axes."""
    table = {"x": [axis.tolist() for axis in axes], "y": values.tolist()}
    how = {"interpolator": "linear", "extrapolate": True, "_num_derivatives": 0}
    return _node("interpolant.Interpolant", name, *at, **table, **how)


def function(name: str, arguments: Sequence[Symbol], body: Symbol | float) -> Symbol | float:
    """A parameter's value. PyBaMM takes a plain number for any function."""
    if not isinstance(body, dict):
        return body
    names = [each["name"] for each in arguments]
    kind = "operations.serialise.ExpressionFunctionParameter"
    return _node(kind, name, body, func_name=name.split()[0].replace("-", "_"), func_args=names)


def _node(kind: str, name: str, *children: Symbol | float, **fields: object) -> Symbol:
    node: Symbol = {"$type": f"pybamm.expression_tree.{kind}", "name": name, **fields}
    node["domains"] = {level: [] for level in ("primary", "secondary", "tertiary", "quaternary")}
    if children:
        node["children"] = [
            child if isinstance(child, dict) else _node("scalar.Scalar", repr(child), value=child)
            for child in children
        ]
    return node
