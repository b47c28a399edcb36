"""The analyst's own formula for the regressions, in patsy's language.

patsy runs a formula as Python, and settings files are passed around. So a formula may hold only the
two variables, numbers, arithmetic and the functions listed here.
"""

import ast
import re

import numpy as np
import pandas as pd

from wildharvest.core.arrays import Floats
from wildharvest.errors import InputError

STRAIGHT_LINE = "spei + previous"
_VARIABLES = ("spei", "previous")
_SPLINES = ("cr", "bs")
_FUNCTIONS = {"abs": 1, "exp": 1, "log": 1, "sqrt": 1, "minimum": 2, "maximum": 2}  # arguments
_ARGUMENTS = dict.fromkeys(("I", *_SPLINES), 1) | _FUNCTIONS
_LARGEST = 9  # of a power, or of a spline's df or degree


def is_straight_line(formula: str) -> bool:
    return sorted(term.strip() for term in formula.split("+")) == sorted(_VARIABLES)


def checked_formula(formula: str) -> str:
    """The formula, if it holds only what is allowed. Nothing in it is run."""
    formula = formula.strip()
    try:
        tree = ast.parse(formula.replace(":", "*"), mode="eval").body
    except (SyntaxError, ValueError):
        tree = None
    if tree is None or not re.fullmatch(r"[\w .,=:()*/+-]+", formula, re.ASCII):
        raise ValueError(
            'must be the right side of a formula, such as "spei + I(spei**2) + previous"'
        )
    if not _is_allowed(tree):
        raise ValueError(
            f"may hold only spei, previous, numbers, arithmetic and {', '.join(_ARGUMENTS)}. "
            f"A power, or a spline's df= or degree=, must be a number up to {_LARGEST}"
        )
    if "spei" not in _names(tree):
        raise ValueError("must hold spei")
    return formula


def _names(node: ast.AST) -> set[str]:
    return {part.id for part in ast.walk(node) if isinstance(part, ast.Name)}


def _is_number(node: ast.AST, most: float = np.inf) -> bool:
    match node:
        case ast.Constant(value=int() | float() as value):
            return value <= most
    return False


def _is_allowed(node: ast.AST) -> bool:
    match node:
        case ast.Name(id=name):
            return name in _VARIABLES
        case ast.UnaryOp(op=ast.USub() | ast.UAdd()):
            return _is_allowed(node.operand)
        case ast.BinOp(op=ast.Add() | ast.Sub() | ast.Mult() | ast.Div()):
            return _is_allowed(node.left) and _is_allowed(node.right)
        case ast.BinOp(op=ast.Pow()):
            has_variable = bool(_names(node.left) & set(_VARIABLES))
            return has_variable and _is_allowed(node.left) and _is_number(node.right, _LARGEST)
        case ast.Call(func=ast.Name(id=name)) if _ARGUMENTS.get(name) == len(node.args):
            options = ("df", "degree") if name in _SPLINES else ()
            return all(map(_is_allowed, node.args)) and all(
                one.arg in options and _is_number(one.value, _LARGEST) for one in node.keywords
            )
    return _is_number(node)


def design_matrices(formula: str, series: pd.DataFrame, spei: Floats) -> tuple[Floats, Floats]:
    """The design for a series' own years, and for these `spei` after an average year.

    Columns that repeat the earlier ones are dropped, as one of a spline's does beside an intercept.
    """
    import patsy

    functions = {name: getattr(np, name) for name in _FUNCTIONS}
    previous = series["previous_year"].to_numpy()
    observed = {"spei": series["spei"].to_numpy(), "previous": previous}
    wanted = {"spei": spei, "previous": np.full(len(spei), previous.mean())}
    place = f"{series['species'].iloc[0]} in {series['subregion'].iloc[0]}"
    try:
        with np.errstate(divide="raise", over="raise", invalid="raise"):
            scope = patsy.EvalEnvironment([functions])
            design = patsy.dmatrix(checked_formula(formula), observed, scope, NA_action="raise")
            (at,) = patsy.build_design_matrices([design.design_info], wanted, NA_action="raise")
    except (patsy.PatsyError, ValueError) as error:
        raise InputError(
            f"regression.formula: {formula!r} cannot be fitted to {place} "
            f"({str(error).splitlines()[0]}). Correct the formula; note that spei can be negative."
        ) from None
    design, at = np.asarray(design), np.asarray(at)
    columns = range(1, design.shape[1] + 1)
    ranks = [np.linalg.matrix_rank(design[:, :last], rtol=1e-10) for last in columns]
    is_new = np.diff(ranks, prepend=0) > 0
    if 2 * is_new.sum() > len(series):
        raise InputError(
            f"regression.formula: {formula!r} has {is_new.sum()} coefficients, and {place} has "
            f"{len(series)} years. Simplify it, to leave two years for each coefficient."
        )
    return design[:, is_new], at[:, is_new]
