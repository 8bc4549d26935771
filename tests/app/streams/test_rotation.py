"""Keys can be replaced without losing what they own."""

import pytest

from app.errors import SettingError
from app.settings import Settings
from benchmarks.service import Service, until
from tests.app.streams.support import Feed, checked

pytestmark = pytest.mark.slow


def restart(service, **settings):
    service.stop()
    service.settings |= settings
    service.start()


def test_a_key_is_rotated_as_the_docs_say(tmp_path):
    with Service(tmp_path, max_streams=2) as service:
        old, new, other = (
            Feed(service, "plant", Authorization=f"Bearer {key}") for key in ("old", "new", "other")
        )
        Feed(service, "plant").send([[7, 8]])
        restart(service, api_keys="old,other")
        old.send([[1, 2]])
        job = service.solve("impute", json={"values": [1, 2]}, headers=old.headers)["job_id"]
        # The stream from before the keys has no owner now, and takes nobody's place.
        until(lambda: "no key opens 1 streams" in service.log.read_text())
        checked(Feed(service, "second", **old.headers).call("PUT"))

        restart(service, api_keys="old,new,other", key_owners="old new")
        new.send([[3]], 2)
        old.send([[4]], 3)
        assert other.call("GET").status_code == 404

        restart(service, api_keys="new,other", key_owners="old new, public other")
        assert old.call("GET").status_code == 401
        assert (new.readings().tolist(), other.readings().tolist()) == ([[1, 2, 3, 4]], [[7, 8]])
        assert service.http.get(f"/jobs/{job}", headers=new.headers).is_success


@pytest.mark.parametrize("owners", ["old,new", "old new, other new"])
def test_owners_that_make_no_sense_are_refused_and_not_quoted(owners):
    with pytest.raises(SettingError, match="LATC_KEY_OWNERS") as refusal:
        Settings.load({"LATC_API_KEYS": "new", "LATC_KEY_OWNERS": owners}, {})
    assert "new" not in str(refusal.value)
