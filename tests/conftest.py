import os

# The tests run side by side, and BLAS threads that compete for cores slow each other badly.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import HealthCheck, Phase, is_hypothesis_test, settings

from benchmarks.service import Service, SystemRedis
from tests.receivers import SETTINGS
from tests.support import ROOT, require_tool

pytest.register_assert_rewrite("tests.app.tables.samples")

settings.register_profile(
    "seeded",
    # Shrinking a failure can take many minutes here.
    phases=[Phase.explicit, Phase.generate],
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Tests on real data and fuzzing are in the second tier without saying so."""
    for item in items:
        if "data" in item.fixturenames or is_hypothesis_test(item.obj):
            item.add_marker(pytest.mark.slow)


@pytest.fixture(scope="session")
def data():
    folder = ROOT / os.environ.get("BENCHMARK_DATA", "../shared/data")
    if not (folder / "rivals.csv").exists():
        pytest.skip("the public data is absent; see docs/benchmarks.md")
    return folder


@pytest.fixture(scope="session")
def service(tmp_path_factory):
    with Service(tmp_path_factory.mktemp("service"), threads=1, **SETTINGS) as running:
        yield running


@pytest.fixture
def system_redis(tmp_path):
    require_tool("redis-server")
    with SystemRedis(tmp_path / "redis", password="hunter2secret") as server:
        yield server
