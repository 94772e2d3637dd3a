import shutil
import threading
import time
from http.server import ThreadingHTTPServer

import numpy as np
import pandas as pd
import pytest
from filelock import FileLock
from threadpoolctl import threadpool_limits

import estimation as est
from estimation.cli import main
from estimation.series.fetch import http
from tests.services import Service
from tests.support import LOCAL_DATA, REFERENCE, ROOT, SMALL_MODEL, call

PIPELINE_PARTS = [
    "estimation", "models", "priors", "data", "examples", "params.yaml", "dvc.yaml", ".dvcignore",
    ".dvc/config",
]  # fmt: skip


def pytest_collection_modifyitems(items):
    """Longest first, so that the two workers finish together."""

    def minutes(item):
        slow = item.get_closest_marker("slow")
        return slow.kwargs.get("minutes", 0) if slow else 0

    items.sort(key=minutes, reverse=True)


@pytest.fixture(scope="session", autouse=True)
def one_blas_thread():
    """Or the two workers' threads, and those of their commands, fight for the cores."""
    with threadpool_limits(1, "blas"), pytest.MonkeyPatch.context() as patch:
        patch.setenv("OPENBLAS_NUM_THREADS", "1")
        yield


@pytest.fixture
def write(tmp_path):
    def write(name, content, encoding="utf-8"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return write


@pytest.fixture
def model_of(write):
    return lambda text, **options: est.read_model(write("model.mod", text), **options)


@pytest.fixture
def run(capsys):
    """Run the command in this process: its exit code, its output and its messages."""

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return stop.value.code, *capsys.readouterr()

    return run


@pytest.fixture(scope="session")
def czech():
    return est.read_model(ROOT / "models/czech.mod")


@pytest.fixture(scope="session")
def czech_posterior(czech):
    def posterior(series="seven"):
        if series == "eight" and not LOCAL_DATA.is_dir():
            pytest.skip("the eight-series data may not be redistributed, and are not here")
        data = est.read_series(
            (LOCAL_DATA if series == "eight" else REFERENCE) / "czech_observables.csv"
        )
        return est.Posterior(czech, data, est.read_priors(ROOT / "priors/czech.csv"))

    return posterior


@pytest.fixture(scope="session")
def czech_fit(czech_posterior):
    return est.fit(czech_posterior(), seed=1)


@pytest.fixture(scope="session")
def small_files(tmp_path_factory):
    """A model file and a data file that fit in a second."""
    folder = tmp_path_factory.mktemp("small")
    (folder / "small.mod").write_text(SMALL_MODEL)
    random, x = np.random.default_rng(0), np.zeros(60)
    for t in range(1, 60):
        x[t] = 0.7 * x[t - 1] + 0.5 * random.normal()
    index = pd.period_range("2000Q1", periods=60, freq="Q", name="quarter")
    pd.DataFrame({"y": 1 + x / (1 - 0.5 * 0.7)}, index).to_csv(folder / "small.csv")
    return folder / "small.mod", folder / "small.csv"


@pytest.fixture(scope="session")
def small_posterior(small_files):
    return est.Posterior(est.read_model(small_files[0]), est.read_series(small_files[1]))


@pytest.fixture(scope="session")
def small_fit(small_posterior):
    return est.fit(small_posterior, seed=3)


@pytest.fixture(scope="session")
def pipeline(tmp_path_factory, worker_id):
    """A copy of the project in which `dvc repro` has run: once, for both workers. Only read it."""
    shared = tmp_path_factory.getbasetemp()
    shared = shared if worker_id == "master" else shared.parent
    folder, finished = shared / "pipeline", shared / "pipeline.finished"
    with FileLock(shared / "pipeline.lock"):
        if not folder.exists():
            for part in PIPELINE_PARTS:
                (folder / part).parent.mkdir(parents=True, exist_ok=True)
                copy = shutil.copytree if (ROOT / part).is_dir() else shutil.copy
                copy(ROOT / part, folder / part)
            call(folder, "git init")
            call(folder, "dvc repro", PYTHONWARNINGS="error::RuntimeWarning")
            finished.touch()
    assert finished.exists(), "the pipeline failed in the other worker"
    return folder


@pytest.fixture
def clone(pipeline, tmp_path):
    return shutil.copytree(pipeline, tmp_path / "clone")


@pytest.fixture
def server(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with ThreadingHTTPServer(("127.0.0.1", 0), Service) as server:
        server.script, server.requests, server.waits, server.ended = [], [], [], threading.Event()
        server.base = f"http://127.0.0.1:{server.server_port}"
        clock = type("Clock", (), {"sleep": server.waits.append, "monotonic": time.monotonic})
        monkeypatch.setattr(http, "time", clock)
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.ended.set()
        server.shutdown()
