"""Temporary copies of a model's folder, so that the originals are never written to."""

import os
import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import xlrd
from scipy.io import savemat

from benchmarks import dynare

STAND_INS = Path(__file__).parent / "octave"
_COPIED_AT = 1e9  # peer_posterior.m takes any later file for the model's own output
_DRAWING = (
    "figure plot subplot title xlabel ylabel legend axis hold grid box xlim ylim bar hist area "
    "scatter drawnow print saveas orient pause"
)
_COMPILED = re.compile(rb"\(\s*use_dll\s*\)|,\s*use_dll\b|(?<=\()\s*use_dll\s*,")
_TWO_ARGUMENTS = re.compile(rb"^\s*function\b[^(\n]*\([^,)]*,[^,)]*\)", re.MULTILINE)


def files_beside(path: Path) -> list[Path]:
    """Every file in a model's folder and below, but for hidden ones."""
    return sorted(
        file
        for file in path.parent.rglob("*")
        if file.is_file()
        and not any(p.startswith(".") for p in file.relative_to(path.parent).parts)
    )


@contextmanager
def copied(path: Path) -> Iterator[Path]:
    """The model in a copy of its folder, whose parent is free for other use."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name) / "model"
        for file in files_beside(path):
            copy = folder / file.relative_to(path.parent)
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(file, copy)
        yield folder / path.name


def prepare_for_dynare(copy: Path) -> list[str]:
    """Fit a copy for Dynare 5.3 on Octave; the notes say where its model needed help."""
    folder, notes = copy.parent, []
    # Only the working folder comes before Dynare's own on the path.
    shutil.copytree(STAND_INS, folder, dirs_exist_ok=True)
    shutil.copyfile(dynare.MATLAB_FOLDER / "stoch_simul.m", folder / "peer_stoch_simul.m")
    for name in _DRAWING.split():
        (folder / f"{name}.m").write_text(f"function h = {name}(varargin)\nh = [];\nend\n")
    # Left by a Dynare before 4.6, it would hide the package that this one writes.
    stale = copy.with_suffix(".m")
    if stale.is_file() and b"generated automatically by Dynare" in stale.read_bytes():
        stale.unlink()
    # Compiling changes no number, and needs Octave's development files.
    copy.write_bytes(_COMPILED.sub(b"", copy.read_bytes()))
    helper = folder / f"{copy.stem}_steadystate.m"
    if helper.is_file() and _is_old_style(helper.read_bytes()):
        helper.rename(folder / "peer_own_steadystate.m")
        shutil.copyfile(STAND_INS / "peer_old_steadystate.m", helper)
        notes.append("its steady-state file is called as before Dynare 4.6")
    for book in list(folder.rglob("*.xls")):
        with suppress(Exception):  # Dynare will say so, if the model needs this one.
            _convert(book)
    for file in folder.rglob("*"):
        if file.suffix in (".mod", ".inc", ".m") and file.is_file():
            _to_utf8(file)
        os.utime(file, (_COPIED_AT, _COPIED_AT))
    return notes


def _is_old_style(code: bytes) -> bool:
    first = re.search(rb"^\s*function\b.*", code, re.MULTILINE)
    return bool(first and _TWO_ARGUMENTS.match(first[0]))


def _to_utf8(path: Path) -> None:
    """Octave's regular expressions stop at any other encoding."""
    try:
        path.read_text(encoding="utf-8")
    except UnicodeDecodeError:
        path.write_text(path.read_text(encoding="latin-1"), encoding="utf-8")


def _convert(path: Path) -> None:
    book = xlrd.open_workbook(path)
    sheets = np.empty(book.nsheets, dtype=object)
    for k, sheet in enumerate(book.sheets()):
        sheets[k] = np.empty((sheet.nrows, sheet.ncols), dtype=object)
        for at in np.ndindex(sheets[k].shape):
            cell = sheet.cell(*at)
            blank = cell.value == "" or cell.ctype == xlrd.XL_CELL_ERROR
            sheets[k][at] = np.empty((0, 0)) if blank else cell.value
    savemat(f"{path}.mat", {"names": np.array(book.sheet_names(), dtype=object), "sheets": sheets})
