"""Unrelated models in one file. Their posteriors multiply, so the truth of the whole is known."""

import re
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

import estimation as est
from estimation.series.writing import write_table

_LISTS = ("var", "varexo", "parameters", "varobs")
_BLOCKS = ("model", "steady_state_model", "shocks", "estimated_params")


def write_joined(parts: Sequence[tuple[str, pd.DataFrame]], folder: Path) -> tuple[Path, Path]:
    """The model and data files. Each name of the k-th part, from zero, ends in `_k`."""
    sections: dict[str, list[str]] = {key: [] for key in (*_LISTS, "values", *_BLOCKS)}
    for k, (text, _) in enumerate(parts):
        for key, content in _sections(text, f"_{k}").items():
            sections[key].append(content)
    lines = [f"{key} {' '.join(sections[key])};" for key in _LISTS[:3]] + sections["values"]
    lines += [f"{key};{''.join(sections[key])}end;" for key in _BLOCKS if sections[key]]
    model, data = folder / "joined.mod", folder / "joined.csv"
    model.write_text("\n".join([*lines, f"varobs {' '.join(sections['varobs'])};"]))
    tables = [
        table.reset_index(drop=True).add_suffix(f"_{k}") for k, (_, table) in enumerate(parts)
    ]
    whole = pd.concat(tables, axis=1)
    write_table(data, whole.set_axis(pd.period_range("1970Q1", periods=len(whole), freq="Q")))
    return model, data


def joined(parts: Sequence[tuple[str, pd.DataFrame]], folder: Path) -> est.Posterior:
    model, data = write_joined(parts, folder)
    return est.Posterior(est.read_model(model), est.read_series(data))


def _sections(text: str, suffix: str) -> dict[str, str]:
    text = re.sub(
        r"/\*.*?\*/|//[^\n]*|\(long_name='[^']*'\)|\[name='[^']*'\]", "", text, flags=re.S
    )
    declared = " ".join(re.findall(r"^(?:var|varexo|parameters)\s([^;]*);", text, flags=re.M)[:3])
    names = {*declared.split(), *re.findall(r"#\s*(\w+)", text)}
    text = re.sub(r"\b\w+", lambda word: word[0] + suffix * (word[0] in names), text)
    found = {}
    for key in _BLOCKS:
        if match := re.search(rf"\b{key}(?:\(linear\))?;(.*?)\bend;", text, flags=re.S):
            found[key], text = match[1], text.replace(match[0], "")
    for key in _LISTS:
        if match := re.search(rf"\b{key}\s([^;]*);", text):
            found[key], text = match[1], text.replace(match[0], "")
    return found | {"values": "".join(re.findall(r"\b\w+ = [^;]*;", text))}
