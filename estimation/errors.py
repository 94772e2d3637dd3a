"""The errors and warnings that users see."""

import difflib
from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class Place:
    """A file, and a line of it where one is known."""

    file: str
    line: int | None = None

    def __str__(self) -> str:
        return self.file if self.line is None else f"{self.file}, line {self.line}"


class EstimationError(Exception):
    """Bad input: the message gives the place, the cause and the remedy."""

    exit_code = 2

    def __init__(self, cause: str, remedy: str = "", place: Place | None = None) -> None:
        super().__init__(cause, remedy, place)
        self.cause, self.remedy, self.place = cause, remedy, place

    def __str__(self) -> str:
        return sentences(self.cause, self.remedy, self.place)


class ServiceError(EstimationError):
    """A data service or a cluster did not give what was asked of it."""

    exit_code = 4


class FolderBusy(EstimationError):
    """Another run holds the folder."""

    exit_code = 5


class EstimationWarning(UserWarning):
    """Input that was accepted, but may not mean what its author thinks."""


def sentences(cause: str, remedy: str, place: Place | None) -> str:
    prefix = f"{place}: " if place else ""
    return f"{prefix}{cause.removesuffix('.')}. {remedy}".rstrip()


def suggest(name: str, known: Iterable[str]) -> str:
    """A remedy for an unknown name: the nearest known one, or else the choices."""
    by_lower_case = {option.lower(): option for option in known}
    nearest = difflib.get_close_matches(name.lower(), by_lower_case, n=1, cutoff=0.7)
    if nearest:
        return f"Did you mean '{by_lower_case[nearest[0]]}'?"
    if not by_lower_case:
        return "Remove it."
    return f"Choose from: {listing(by_lower_case.values())}."


def require(holds: bool, name: str, value: object, wanted: str) -> None:
    if not holds:
        raise EstimationError(f"{name} is {value}", f"It must be {wanted}.")


def listing(names: Iterable[str], most: int = 12) -> str:
    names = list(names)
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more
