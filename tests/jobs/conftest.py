import shutil

import pytest


@pytest.fixture
def job(small_files, tmp_path):
    """A job on the small model, in a folder of its own."""
    for path in small_files:
        shutil.copy(path, tmp_path)
    path = tmp_path / "job.yaml"
    path.write_text("model: small.mod\ndata: small.csv\nout: out\nsampling: {min_ess: 500}\n")
    return path
