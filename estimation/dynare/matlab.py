"""Inline MATLAB: plain arithmetic is followed, and the rest is skipped but never trusted."""

import re
from collections.abc import Iterator

from estimation.dynare.grammar import parse
from estimation.dynare.source import Fragment
from estimation.dynare.workspace import Workspace
from estimation.errors import EstimationError
from estimation.findings import warn

_OPENERS = ("if", "for", "parfor", "while", "switch", "try", "function")
_CLOSERS = ("end", "endif", "endfor", "endwhile", "endswitch", "end_try_catch", "endfunction")
_HARMLESS = (
    "else", "otherwise", "catch", "break", "continue", "clc", "close", "figure", "tic", "toc",
    "hold", "format", "warning", "diary", "more", "pause", "drawnow", "skipline", "clear",
)  # fmt: skip
_PUNCTUATION = re.compile(r"""(?<![\w)\]}.'])'[^']*'|"[^"]*"|[()\[\]{};,]""")
_ASSIGNED = re.compile(r"\s*(\[[^\]=]*\]\s*|[A-Za-z_][^=<>~!]*?)[-+*/]?=(?!=)")
_PLAIN = re.compile(r"\s*[A-Za-z_]\w*\s*=")
_SET_VALUE = re.compile(r"\s*set_param_value\s*\(\s*'(\w+)'\s*,(.*)\)\s*$", re.DOTALL)
_INTERNALS = re.compile(r"M_\s*\.\s*(params|Sigma_e|H|Correlation_matrix)\b")
_OPAQUE = re.compile(r"\s*(?:(?:load|run|eval|evalin|assignin|source)\b|[A-Za-z_]\w*\s*$)")
_REMEDY = "Assign it a plain number or formula, outside any MATLAB block."


class Matlab:
    def __init__(self, workspace: Workspace) -> None:
        self.workspace = workspace
        self.depth = 0  # of if, for and the like, whose conditions are not evaluated

    def read(self, line: Fragment) -> None:
        for piece in _pieces(line):
            if not self._follow(piece):
                self.workspace.definition.skipped.append((piece.place(), piece.summary))

    def lose(self, name: str, piece: Fragment) -> None:
        cause = f"'{name}' is set by MATLAB code, which is not run"
        self.workspace.forget(name, piece.error(cause, _REMEDY))

    def _follow(self, piece: Fragment) -> bool:
        """Take account of one MATLAB statement, and say whether it was carried out."""
        word, rest = piece.split_keyword()
        if word in _OPENERS or word in _CLOSERS:
            self.depth = max(0, self.depth + (1 if word in _OPENERS else -1))
            if word in ("for", "parfor") and (counter := re.search(r"[A-Za-z_]\w*", rest.text)):
                self._lose_helper(counter[0], piece)
            return False
        if word == "set_param_value":
            return self._set_param_value(piece)
        if assigned := _ASSIGNED.match(piece.text):
            return self._assign(assigned[1], piece)
        if word not in _HARMLESS and _OPAQUE.match(piece.text):
            warn(
                f"'{piece.summary}' is MATLAB code and is not run",
                "If it sets values that the model uses, assign them in the file.",
                piece.place(),
            )
        return False

    def _assign(self, target: str, piece: Fragment) -> bool:
        if internal := _INTERNALS.search(target):
            cause = f"MATLAB code changes M_.{internal[1]}, and is not run"
            raise piece.error(cause, "Use an assignment, or the shocks block.")
        names = re.findall(r"(?<![.\w])[A-Za-z_]\w*", target)
        if not target.startswith("["):
            names = names[:1]
        declares = self.workspace.definition.declares
        if _PLAIN.match(piece.text) and not declares(names[0]):
            value = Fragment(piece.text.partition("=")[2], piece.source, piece.start)
            return self._try_assigning(names[0], value, piece)
        for name in names:
            self._lose_helper(name, piece)
        return False

    def _lose_helper(self, name: str, piece: Fragment) -> None:
        if name in self.workspace.definition.parameters:
            warn(
                f"'{name}' is assigned within a line of MATLAB, which leaves the parameter as it "
                "was, in Dynare too",
                "To change it, begin a new line with the assignment.",
                piece.place(),
            )
        else:
            self.lose(name, piece)

    def _set_param_value(self, piece: Fragment) -> bool:
        call = _SET_VALUE.match(piece.text)
        if not call:
            cause = "MATLAB code sets a parameter whose name it computes, and is not run"
            raise piece.error(cause, "Write out the assignment.")
        return self._try_assigning(call[1], Fragment(call[2], piece.source, piece.start), piece)

    def _try_assigning(self, name: str, value: Fragment, piece: Fragment) -> bool:
        try:
            if self.depth == 0:
                self.workspace.assign(name, parse(value, "formula"), value)
                return True
        except EstimationError:
            pass  # MATLAB beyond plain arithmetic
        self.lose(name, piece)
        return False


def _pieces(line: Fragment) -> Iterator[Fragment]:
    """The statements of a line, which semicolons and commas part outside brackets."""
    depth, start = 0, 0
    for mark in _PUNCTUATION.finditer(line.text + ";"):
        depth += (mark[0] in "([{") - (mark[0] in ")]}")
        if mark[0] in ";," and (depth <= 0 or mark.start() == len(line.text)):
            if line.text[start : mark.start()].strip():
                yield Fragment(line.text[start : mark.start()], line.source, line.start + start)
            start = mark.end()
