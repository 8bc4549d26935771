import os
import random
import signal
import subprocess
import threading
import time
from contextlib import ExitStack, suppress

import httpx
import psutil
import pytest
from standardwebhooks import Webhook, WebhookVerificationError

from app.delivery.requests import request_for
from app.errors import RequestError, SettingError
from app.receivers import require_listed
from app.settings import Settings
from benchmarks.service import LATC, Service, until
from tests.app.streams.support import Feed, label
from tests.receivers import SECRET, SETTINGS, Receiver, alertmanager
from tests.support import endless_request, submit, wait_for
from worker.store import Message

JOB = {"values": [1, None, 3], "method": "linear"}


def test_a_job_tells_its_webhook_that_it_has_ended(service):
    with Receiver() as receiver:
        path = submit(service, JOB | {"webhook": receiver.url})
        (body,) = until(receiver.taken)
        assert body["type"] == "job_ended"
        assert body["data"] == {
            "id": path.split("/")[-1],
            "kind": "impute",
            "status": "succeeded",
            "error": None,
        }
        assert service.http.get(f"{path}/result").json()["values"] == [1, 2, 3]
        path = submit(service, endless_request() | {"webhook": receiver.url})
        service.http.post(f"{path}/cancel")
        assert until(lambda: receiver.taken()[1:])[0]["data"]["status"] == "canceled"


def test_a_refused_message_comes_again_with_its_id_after_longer_pauses(service):
    with Receiver(status=503) as receiver:
        submit(service, JOB | {"webhook": receiver.url})
        until(lambda: len(receiver.calls) == 2)
        receiver.status = 200
        until(receiver.taken)
    first, second, third = receiver.calls
    assert len({(call.headers["webhook-id"], call.body) for call in receiver.calls}) == 1
    assert second.at - first.at >= 0.75
    assert third.at - second.at >= 1.5


def test_a_url_may_hold_a_password_which_is_never_logged(service):
    with Receiver(status=401) as receiver:
        submit(service, JOB | {"webhook": receiver.url.replace("//", "//me:open-sesame@")})
        until(lambda: "status 401" in service.log.read_text())
        receiver.status = 200
    assert receiver.calls[0].headers["Authorization"] == "Basic bWU6b3Blbi1zZXNhbWU="
    assert "sesame" not in service.log.read_text()


def test_a_redirect_is_not_followed(service):
    with Receiver() as target, Receiver(status=307, location=target.url) as receiver:
        submit(service, JOB | {"webhook": receiver.url})
        until(lambda: len(receiver.calls) == 2)
        receiver.status = 200
    assert not target.calls


def test_a_receiver_that_hangs_holds_up_no_other(service):
    with Receiver(delay=60) as hanging, Receiver() as receiver:
        for _ in range(8):
            wait_for(service, submit(service, JOB | {"webhook": hanging.url}), "succeeded")
        submit(service, JOB | {"webhook": receiver.url})
        until(receiver.taken)
        assert len(hanging.calls) < 8


@pytest.mark.parametrize(
    ("hosts", "url", "is_allowed"),
    [
        ("hooks.test", "https://Hooks.Test:8443/a?b=c", True),
        ("a.test, hooks.test:443", "https://user:word@hooks.test/", True),
        ("[::1]:81", "http://[::1]:81/", True),
        ("xn--mller-kva.test", "http://müller.test/", True),
        ("", "http://hooks.test/", False),
        ("hooks.test:443", "http://hooks.test/", False),
        ("hooks.test", "http://hooks.test@other.test/", False),
        ("hooks.test", "http://other.test#@hooks.test/", False),
        ("hooks.test", "http://hooks.test.other.test/", False),
        ("hooks.test", "ftp://hooks.test/", False),
        ("hooks.test", "http://hooks.test:99999/", False),
        ("hooks.test", "http://hooks.test/\r\nx: y", False),
        ("hooks.test", "http://hooks.test/\ud800", False),
        ("hooks.test", "", False),
    ],
)
def test_only_listed_hosts_may_be_called(hosts, url, is_allowed):
    with ExitStack() as stack:
        if not is_allowed:
            stack.enter_context(pytest.raises(RequestError, match="webhook: "))
        require_listed("webhook", url, Settings.load({"LATC_WEBHOOK_HOSTS": hosts}, {}))


def test_a_job_for_an_unlisted_host_is_refused(service):
    with Receiver() as receiver:
        reply = service.http.post(
            "/impute", json=JOB | {"webhook": f"http://localhost:{receiver.port}/"}
        )
    assert reply.status_code == 422
    assert "LATC_WEBHOOK_HOSTS" in reply.json()["detail"]


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("HOSTS", "http://a.test"),
        ("HOSTS", "*"),
        ("SECRET", "whsec_not base64!"),
        ("SECRET", "whsec_"),
    ],
)
def test_a_wrong_setting_stops_the_start_without_being_shown(name, value):
    with pytest.raises(SettingError, match=f"LATC_WEBHOOK_{name}") as raised:
        Settings.load({f"LATC_WEBHOOK_{name}": value}, {})
    assert "base64!" not in str(raised.value)


def test_while_a_secret_is_replaced_either_verifies():
    other, third = ("whsec_" + letter * 32 for letter in "AB")
    message = Message.event("http://hooks.test/", "x", "job_ended", {}, time.time())
    request = request_for(
        message, Settings(webhook_secret=f"{SECRET} {other}").signing_keys, time.time()
    )
    for secret in (SECRET, other):
        assert Webhook(secret).verify(request.content, dict(request.headers)) == message.document
    with pytest.raises(WebhookVerificationError):
        Webhook(third).verify(request.content, dict(request.headers))


@pytest.mark.slow
def test_two_apis_send_each_message_once(tmp_path, system_redis):
    (tmp_path / "second").mkdir()
    shared = SETTINGS | {"redis_url": system_redis.url}
    with (
        Service(tmp_path, **shared) as first,
        Service(tmp_path / "second", **shared, workers=0) as second,
        Receiver(delay=0.2) as quick,
        Receiver(delay=8) as slow,
    ):
        submit(first, JOB | {"webhook": slow.url})
        for service in (first, second) * 15:
            submit(service, JOB | {"webhook": quick.url})
        until(
            lambda: (
                'latc_delivery_attempts_total{state="delivered"} 31'
                in first.http.get("/metrics").text
            )
        )
        assert "latc_outbox_queues 0" in second.http.get("/metrics").text
    assert (len(quick.calls), len(slow.calls)) == (30, 1)


@pytest.mark.slow
def test_an_undelivered_message_is_in_a_backup_and_waits_while_its_host_is_unlisted(tmp_path):
    (tmp_path / "new").mkdir()
    file = tmp_path / "backup"
    with Receiver(status=500) as receiver:
        with Service(tmp_path, **SETTINGS) as old:
            submit(old, JOB | {"webhook": receiver.url})
            until(lambda: receiver.calls)
            subprocess.run(
                [LATC, "backup", file, "--data-dir", old.settings["data_dir"]], check=True
            )
        receiver.status = 200
        with Service(tmp_path / "new") as new:
            subprocess.run(
                [LATC, "restore", file, "--data-dir", new.settings["data_dir"]], check=True
            )
            until(lambda: "no longer in LATC_WEBHOOK_HOSTS" in new.log.read_text())
            assert not receiver.taken()
            new.stop()
            new.settings |= SETTINGS
            new.start()
            until(receiver.taken)
    assert len({call.headers["webhook-id"] for call in receiver.calls}) == 1


@pytest.mark.slow
def test_no_alert_is_lost_through_twenty_kills(tmp_path):
    rng, n_kills = random.Random(0), 20

    def kill_at_random(service):
        for role in rng.sample(["api", "api", "redis", "worker"] * 5, n_kills):
            time.sleep(rng.uniform(0.8, 2.5))
            with suppress(psutil.NoSuchProcess, ProcessLookupError):
                os.kill(until(lambda role=role: service.processes(role))[0].pid, signal.SIGKILL)

    with (
        Service(tmp_path, **SETTINGS) as service,
        Receiver(delay=0.3) as receiver,
        alertmanager(tmp_path) as (url, active),
    ):
        feed, names = Feed(service), [f"s{n}" for n in range(100)]
        feed.put(
            method="linear",
            horizon=1,
            above=5,
            alerts={"webhook": receiver.url, "alertmanager": url},
        )
        feed.send([[0] * 40] * len(names), series=names)
        feed.settled()
        (killer := threading.Thread(target=kill_at_random, args=[service])).start()
        # One more series passes its limit at each step.
        n_passed = 0
        while n_passed < (len(names) if killer.is_alive() else n_kills):
            n_passed += 1
            values = [[10 * (row < n_passed)] for row in range(len(names))]
            body = {
                "values": values,
                "series": names,
                "timestamps": [label(39 + n_passed).isoformat()],
            }
            until(
                lambda body=body: (
                    httpx.post(f"{service.url}{feed.path}/readings", json=body).is_success
                )
            )
            time.sleep(0.3)
        killer.join()
        passed = set(names[:n_passed])
        until(lambda: {series for series, _ in receiver.states("crossing")} == passed, 120)
        until(lambda: {alert["labels"]["series"] for alert in active()} == passed, 120)
    # A message may come twice, but always under its one id.
    pairs = {(call.headers["webhook-id"], call.body) for call in receiver.calls}
    assert len(pairs) == n_passed == len(dict(pairs))
