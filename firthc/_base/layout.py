"""A grid of text between some lines, as plain text, HTML, Markdown or LaTeX."""

from __future__ import annotations

import re
import textwrap
import unicodedata
from collections.abc import Iterable, Sequence
from typing import NamedTuple

# A name that would push its row beyond the width gets a line of its own, unless it is this short.
WIDTH, SHORT_NAME = 100, 24
# pdflatex knows accented Latin letters, but these only as mathematics.
_SIGNS = "αβγδεζηθικλμµνξπρςστυφχψωϵϑϕΓΔΘΛΞΠΣΥΦΨΩ\u2126\u2206≥⩾≤⩽≠≈∼≡∞√∑∈∝∩∪→←↑↓↔⇒∗⋅"
_COMMANDS = """alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu mu nu xi pi rho
    varsigma sigma tau upsilon varphi chi psi omega epsilon vartheta phi Gamma Delta Theta Lambda Xi
    Pi Sigma Upsilon Phi Psi Omega Omega Delta geq geq leq leq neq approx sim equiv infty surd Sigma
    in propto cap cup rightarrow leftarrow uparrow downarrow leftrightarrow Rightarrow ast cdot"""
_LATEX = str.maketrans(
    {character: f"\\{character}" for character in "#$%&_{}"}
    | {character: f"{{{character}}}" for character in "[]*`"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}
    | {character: f"$\\{name}$" for character, name in zip(_SIGNS, _COMMANDS.split(), strict=True)}
    | dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο−‐‑\u2009\u202f", "ABEZHIKMNOPTXo---  ", strict=True))
    | {x: f"$^{{{y}}}$" for x, y in zip("⁰¹⁴⁵⁶⁷⁸⁹⁺⁻³", "01456789+-3", strict=True)}
    | {x: f"$_{{{y}}}$" for y, x in enumerate("₀₁₂₃₄₅₆₇₈₉")}
    | {"²": r"\textsuperscript{2}", "′": "$'$", "″": "$''$"}
)


class Layout(NamedTuple):
    above: Sequence[str]
    header: Sequence[str]
    cells: Sequence[Sequence[str]]
    below: Sequence[str]

    def text(self) -> str:
        blocks = wrapped(self.above), text_grid(self.header, self.cells), wrapped(self.below)
        return "\n\n".join("\n".join(lines) for lines in blocks if lines)

    def html(self) -> str:
        return html_lines(self.above) + html_grid(self.header, self.cells) + html_lines(self.below)

    def markdown(self) -> str:
        def escaped(text: str) -> str:
            return re.sub(r"[\\`*_\[\]<>|&~$#]", r"\\\g<0>", _one_line(text))

        rows = [[escaped(cell) for cell in row] for row in (self.header, *self.cells)]
        rows.insert(1, [":--", *["--:"] * (len(self.header) - 1)])
        above, below = ("  \n".join(map(escaped, lines)) for lines in (self.above, self.below))
        grid = "\n".join(f"| {' | '.join(row)} |" for row in rows)
        return "\n\n".join(filter(None, [above, grid, below]))

    def latex(self) -> str:
        def escaped(text: str) -> str:
            return _one_line(text).translate(_LATEX)

        header, *rows = (" & ".join(map(escaped, x)) + r" \\" for x in (self.header, *self.cells))
        begin = rf"\begin{{tabular}}{{l{'r' * (len(self.header) - 1)}}}"
        grid = "\n".join([begin, r"\hline", header, r"\hline", *rows, r"\hline", r"\end{tabular}"])
        above, below = (" \\\\\n".join(map(escaped, x)) for x in (self.above, self.below))
        return "\n\n".join(filter(None, [above, grid, below]))


class Displayed:
    """Prints as text, shows as HTML in a notebook, and exports."""

    __slots__ = ()

    def _layout(self) -> Layout:
        raise NotImplementedError

    def _preview(self) -> Layout:
        return self._layout()

    def __repr__(self) -> str:
        return self._preview().text()

    def _repr_html_(self) -> str:
        return self._preview().html()

    def to_markdown(self, notes: bool = True) -> str:
        """The table in Markdown.

        Parameters
        ----------
        {notes}

        Returns
        -------
        str
            The text, with names escaped.
        """
        return self._exported(notes).markdown()

    def to_latex(self, notes: bool = True) -> str:
        """The table as a LaTeX ``tabular`` that needs no package.

        Parameters
        ----------
        {notes}

        Returns
        -------
        str
            The text, with names escaped.
        """
        return self._exported(notes).latex()

    def _exported(self, notes: bool) -> Layout:
        return self._layout() if notes else self._layout()._replace(above=(), below=())


def _one_line(text: str) -> str:
    return text if text.isprintable() else "".join(x if x.isprintable() else " " for x in text)


def _width(text: str) -> int:
    """In a terminal's columns."""
    if text.isascii():
        return len(text)
    return sum(
        1 + (unicodedata.east_asian_width(x) in "WF") for x in text if not unicodedata.combining(x)
    )


def text_grid(header: Sequence[str], cells: Sequence[Sequence[str]]) -> list[str]:
    """Lines with the first column to the left and the others to the right."""
    rows = [[_one_line(cell) for cell in row] for row in (header, *cells)]
    widths = [max(map(_width, column)) for column in zip(*rows, strict=True)][1:]
    room = max(SHORT_NAME, WIDTH - sum(widths) - 2 * len(widths))
    first = max((size for row in rows if (size := _width(row[0])) <= room), default=2)
    lines = []
    for name, *values in rows:
        if _width(name) > first:
            lines += textwrap.wrap(name, WIDTH, subsequent_indent="  ")
            name = ""
        padded = [" " * (size - _width(x)) + x for x, size in zip(values, widths, strict=True)]
        lines.append("  ".join([name + " " * (first - _width(name)), *padded]).rstrip())
    return lines


def wrapped(lines: Iterable[str]) -> list[str]:
    return [part for line in lines for part in textwrap.wrap(line, 88)]


def html_grid(header: Sequence[str], cells: Sequence[Sequence[str]]) -> str:
    def line(row: Sequence[str], tag: str) -> str:
        sides = ["left"] + ["right"] * (len(row) - 1)
        return "".join(
            f'<{tag} style="text-align: {side}">{_html_text(cell)}</{tag}>'
            for cell, side in zip(row, sides, strict=True)
        )

    body = "".join(f"<tr>{line(row, 'td')}</tr>" for row in cells)
    return f"<table><thead><tr>{line(header, 'th')}</tr></thead><tbody>{body}</tbody></table>"


def html_lines(lines: Sequence[str]) -> str:
    return f"<p>{'<br>'.join(map(_html_text, lines))}</p>" if lines else ""


def _html_text(text: str) -> str:
    """A notebook would read what lies between two bare dollar signs as mathematics."""
    import html

    return html.escape(text).replace("$", "<span>$</span>")
