import subprocess
import sys

import pytest

SCRIPT = """
import signal
from estimation.cli.interrupts import quiet_interrupts

class Finalised:
    def __del__(self):
        signal.raise_signal(signal.SIGINT)

def load():
    try:
        signal.raise_signal(signal.SIGINT)
    except KeyboardInterrupt:
        raise ImportError("initialization failed")

signal.signal(signal.SIGINT, signal.default_int_handler)
with quiet_interrupts():
    {}()
    print("went on")
"""


@pytest.mark.parametrize("where", ["Finalised", "load"])
def test_ctrl_c_ends_the_command_quietly_wherever_it_lands(where):
    done = subprocess.run([sys.executable, "-c", SCRIPT.format(where)], capture_output=True)
    assert (done.returncode, done.stdout, done.stderr) == (130, b"", b"")
