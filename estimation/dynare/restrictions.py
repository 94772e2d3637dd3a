"""`irf_calibration` and `moment_calibration`."""

from estimation.dynare.statements import Statement
from estimation.dynare.workspace import Workspace


def read_restrictions(statement: Statement, workspace: Workspace) -> None:
    raise statement.whole.error(f"{statement.kind} is not supported", "Remove the block.")
