import sys
import zipfile

import pytest

from tests.support import ROOT, call


@pytest.mark.slow
def test_the_wheel_works_away_from_the_checkout_and_is_never_written_to(tmp_path):
    call(ROOT, [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path])
    site = tmp_path / "site"
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(site)
    before = set(site.rglob("*"))

    def python(*arguments):
        settings = {"PYTHONPATH": site, "NUMBA_CACHE_DIR": tmp_path / "kernels"}
        return call(tmp_path, [sys.executable, "-B", *arguments], **settings)

    assert str(site) in python("-c", "import estimation; print(estimation.__file__)")
    python("-m", "estimation", "init", "mine")
    assert "ok" in python("-m", "estimation", "check", "mine/models/model.mod")
    assert "claims reproduce" in python("-m", "estimation", "study", "ems", "--out", "ems")
    assert list((tmp_path / "kernels").rglob("*.nbc"))
    assert set(site.rglob("*")) == before
