"""A table as a LaTeX `tabular`, in the style of booktabs."""

import math
from numbers import Real
from pathlib import Path
from typing import Any

import pandas as pd

from tc.files.atomic import replacing

_ESCAPES = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    **{character: f"{{{character}}}" for character in "[]*"},  # after a row's end they would be its arguments
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "\n": " ",
}


def escaped(text: str) -> str:
    return text.translate(str.maketrans(_ESCAPES))


def _cell(value: Any) -> str:
    if value is None or value is pd.NA or (isinstance(value, float) and math.isnan(value)):
        return "--"
    if isinstance(value, bool) or not isinstance(value, Real):
        return escaped(str(value))
    number = float(value)
    if math.isinf(number):
        return r"$\infty$" if number > 0 else r"$-\infty$"
    if 100 <= abs(number) < 1e9:
        return f"${number:,.0f}$".replace(",", "{,}")
    mantissa, _, exponent = f"{number:.3g}".partition("e")
    return rf"${mantissa} \times 10^{{{int(exponent)}}}$" if exponent else f"${mantissa}$"


def tabular(table: pd.DataFrame) -> str:
    columns = "".join("r" if pd.api.types.is_numeric_dtype(dtype) else "l" for dtype in table.dtypes)
    rows = [" & ".join(map(_cell, row)) + r" \\" for row in (table.columns, *table.itertuples(index=False))]
    lines = [r"% Needs \usepackage{booktabs}.", rf"\begin{{tabular}}{{{columns}}}", r"\toprule", rows[0], r"\midrule"]
    return "\n".join([*lines, *rows[1:], r"\bottomrule", r"\end{tabular}", ""])


def write_tabular(table: pd.DataFrame, path: Path) -> None:
    with replacing(path) as temporary:
        temporary.write_text(tabular(table), "utf-8")
