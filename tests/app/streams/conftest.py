import pytest

from tests.app.streams.support import Feed


@pytest.fixture
def feed(service):
    feed = Feed(service)
    yield feed
    feed.call("DELETE")


@pytest.fixture
def plain(feed):
    """A stream whose fit is instant, and whose forecast is its last reading."""
    feed.put(method="linear", horizon=2)
    return feed


@pytest.fixture
def folders(tmp_path):
    for name in "ab":
        (tmp_path / name).mkdir()
    return tmp_path / "a", tmp_path / "b"
