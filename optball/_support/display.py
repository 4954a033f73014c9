"""One description of an object, printed as text in a terminal and as HTML in a notebook."""

import html
import math
from collections.abc import Iterable, Sequence
from decimal import ROUND_CEILING, Context
from typing import Any, NamedTuple

_MAX_ROWS = 60
_MAX_COLUMNS = 14


class Table(NamedTuple):
    """A titled table. Without a header it is a list of labelled facts."""

    title: str
    header: Sequence[str] | None
    rows: Sequence[Sequence[str]]


class Printable:
    """Gives a class its `repr` and its notebook view, from its `tables`."""

    def tables(self) -> list[Table]:
        """What is printed, as a list of tables."""
        raise NotImplementedError

    def __repr__(self) -> str:
        return as_text(self.tables())

    def _repr_html_(self) -> str:
        return as_html(self.tables())


def as_text(tables: Iterable[Table]) -> str:
    return "\n\n".join(_text(table) for table in tables)


def as_html(tables: Iterable[Table]) -> str:
    return "\n".join(_html(table) for table in tables)


def one_line(text: str) -> str:
    """`text` with line breaks and terminal control codes replaced by spaces."""
    return "".join(char if char.isprintable() else " " for char in text)


def _text(table: Table) -> str:
    rows = [*([table.header] if table.header else []), *table.rows]
    cells = [[one_line(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    right = _numeric_columns(table)
    lines = [one_line(table.title)] if table.title else []
    for row in cells:
        padded = (
            cell.rjust(width) if j in right else cell.ljust(width)
            for j, (cell, width) in enumerate(zip(row, widths, strict=True))
        )
        lines.append(("  " + "  ".join(padded)).rstrip())
    return "\n".join(lines)


def _html(table: Table) -> str:
    right = _numeric_columns(table)

    def line(row: Sequence[str], tag: str) -> str:
        cells = (
            f'<{tag} style="text-align:{"right" if j in right else "left"}">{_escape(cell)}</{tag}>'
            for j, cell in enumerate(row)
        )
        return f"<tr>{''.join(cells)}</tr>"

    title = f"<p><strong>{_escape(table.title)}</strong></p>" if table.title else ""
    head = line(table.header, "th") if table.header else ""
    return f"{title}<table>{head}{''.join(line(row, 'td') for row in table.rows)}</table>"


def _escape(text: str) -> str:
    # Notebooks typeset what stands between two dollar signs, but never across elements.
    return html.escape(text).replace("$", "<span>$</span>")


def _numeric_columns(table: Table) -> set[int]:
    def numeric(cell: str) -> bool:
        return not cell.strip("0123456789+-.e%") or cell in (
            "inf",
            "-inf",
            "nan",
            "no test",
            "none",
        )

    columns = zip(*table.rows, strict=True) if table.header else ()
    return {j for j, column in enumerate(columns) if all(map(numeric, column))}


def fixed(value: float, decimals: int = 6) -> str:
    """`value` to so many decimals, never as −0."""
    return f"{round(float(value), decimals) + 0.0:.{decimals}f}"


def counted(count: float, noun: str) -> str:
    """Give a number with its noun, as in "1 run" and "1,200 runs"."""
    return f"{count:,.0f} {noun}{'' if round(count) == 1 else 's'}"


def percent(share: float) -> str:
    """With the digits that it has: "95%", but "99.5%"."""
    return f"{100 * share:.10g}%"


def rounded_down(value: float, decimals: int = 9) -> str:
    """A lower bound in print: rounding must not raise it."""
    return fixed(math.floor(value * 10**decimals) / 10**decimals, decimals)


def rounded_up(value: float, digits: int = 10) -> str:
    """An upper bound in print, to so many significant digits: rounding must not lower it."""
    if not math.isfinite(value):
        return str(value)
    return f"{float(Context(prec=digits, rounding=ROUND_CEILING).create_decimal(value)):.{digits}g}"


def shortfall(efficiency: float) -> str:
    """How far below 1 an efficiency is at most: "0.7%", or "3e-06" where that is hard to read."""
    gap = max(1 - efficiency, 1e-16)
    return f"{rounded_up(100 * gap, 2)}%" if gap >= 1e-4 else rounded_up(gap, 1)


def decimals_for(scale: float, digits: int = 6) -> int:
    """Decimals that show `digits` significant digits of a quantity of this size."""
    return max(0, digits - math.ceil(math.log10(scale))) if scale > 0 else digits


def listing(values: Any, spec: str = ".6g", most: int = 8) -> str:
    """A short vector in full, a long one by its start."""
    shown = [format(value + 0.0, spec) for value in values[:most]]
    return ", ".join(shown + ([f"... ({len(values):,} in all)"] if len(values) > most else []))


def notes_table(notes: Iterable[str]) -> list[Table]:
    rows = [["note", note] for note in notes]
    return [Table("", None, rows)] if rows else []


def numeric_table(
    title: str, label: str, columns: Sequence[tuple[str, Any, int]], *, whole: bool = False
) -> Table:
    """Numbered rows from (name, values, decimals) columns, cut short unless `whole`."""
    count = len(columns[0][1])
    cut = not whole and len(columns) > _MAX_COLUMNS
    shown = [*columns[: _MAX_COLUMNS - 2], None, columns[-1]] if cut else list(columns)

    def cell(value: Any, decimals: int) -> str:
        return value if isinstance(value, str) else fixed(value, decimals)

    rows = [
        [str(i + 1), *(cell(column[1][i], column[2]) if column else "..." for column in shown)]
        for i in range(count if whole else min(count, _MAX_ROWS))
    ]
    if len(rows) < count:
        rows.append(["..."] * (len(shown) + 1))
    return Table(title, [label, *(column[0] if column else "..." for column in shown)], rows)
