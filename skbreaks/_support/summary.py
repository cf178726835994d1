"""Reports that read well in a terminal and in a notebook."""

import datetime
import html
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

_WIDTH = 88


class Summary(str):
    """A report's text, which a notebook shows as HTML."""

    _html: str

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return self._html


def show(value: Any) -> str:
    """Give a number or date as a reader would write it."""
    if isinstance(value, pd.Timestamp) and value.time() == datetime.time() and not value.nanosecond:
        return str(value.date())
    if isinstance(value, float | np.floating):
        return "-" if np.isnan(value) else f"{value:.6g}"
    return str(value)


def show_date(value: Any) -> str:
    """Give a value of the time axis; a large one, such as a Unix time, keeps all its digits."""
    return f"{value:.15g}" if isinstance(value, float) and abs(value) >= 1e4 else show(value)


def show_count(count: int, noun: str = "break") -> str:
    """Write a number of breaks, or of other things, in words."""
    return {0: f"no {noun}", 1: f"1 {noun}"}.get(count, f"{count} {noun}s")


def show_pvalue(pvalue: float) -> str:
    """Give a p-value, without digits that mean nothing."""
    if np.isnan(pvalue):
        return "-"
    return "< 1e-16" if pvalue < 1e-16 else f"{pvalue:.4g}"


def _as_text(table: pd.DataFrame) -> pd.DataFrame:
    def formatter(column: str) -> Any:
        if column == "pvalue":
            return show_pvalue
        return show_date if column.endswith("date") or column in ("start", "end") else show

    return pd.DataFrame({name: list(map(formatter(name), table[name])) for name in table})


def _aligned(table: pd.DataFrame) -> list[str]:
    rows = [list(table.columns), *table.to_numpy().tolist()]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.rjust, row, widths)) for row in rows]


def make_summary(
    title: str,
    facts: Mapping[str, str],
    tables: Mapping[str, pd.DataFrame] | None = None,
    notes: Sequence[str] = (),
    sentences: Sequence[str] = (),
) -> Summary:
    """Lay out labelled facts, a list of sentences, tables (without their index), and notes."""
    indent = max(map(len, facts)) + 2
    lines = [title, "=" * len(title)]
    # MathJax would read the text between two dollar signs as a formula.
    page = [f'<div class="tex2jax_ignore mathjax_ignore"><h4>{html.escape(title)}</h4><table>']
    left = 'style="text-align:left"'
    for label, fact in facts.items():
        lines.append(label.ljust(indent) + fact)
        page.append(f"<tr><th {left}>{html.escape(label)}</th>")
        page.append(f"<td {left}>{html.escape(fact)}</td></tr>")
    page.append("</table>")
    if sentences:
        wrapper = textwrap.TextWrapper(_WIDTH, "- ", "  ", break_on_hyphens=False)
        lines += ["", *map(wrapper.fill, sentences)]
        page += ["<ul>", *(f"<li>{html.escape(each)}</li>" for each in sentences), "</ul>"]
    for heading, table in (tables or {}).items():
        text = _as_text(table)
        lines += ["", heading, "-" * len(heading), *_aligned(text)]
        with pd.option_context("display.max_colwidth", None):
            page += [f"<h5>{html.escape(heading)}</h5>", text.to_html(index=False, border=0)]
    for note in notes:
        lines += ["", textwrap.fill(f"Note: {note}", _WIDTH, break_on_hyphens=False)]
        page.append(f"<p><em>Note:</em> {html.escape(note)}</p>")
    summary = Summary("\n".join(lines))
    summary._html = "\n".join([*page, "</div>"])
    return summary
