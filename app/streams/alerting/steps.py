"""Fire and resolve the alerts that each completed step can change."""

import time

from app.streams.alerting import findings
from app.streams.alerting.incidents import Incidents
from app.streams.serving import LiveModel
from worker.store import Alert, Subject, Transaction

# An alert resolves once its cause has been gone for so many steps.
_CALM_STEPS = {"crossing": 3, "bad_readings": 6}


class StepVerdict:
    """What the newest step shows, and any that were skipped. Making one is the slow part."""

    def __init__(self, live: LiveModel) -> None:
        assert live.stream.extent.head is not None
        self._plan, self._head, self._head_time = live.plan, live.span.head, live.stream.extent.head
        names, crossings = live.window.roster.names, findings.crossings_ahead(live)
        n_unjudged = self._n_unjudged(live.stream.alerting.judged_until)
        self._readings = findings.latest_readings(live)
        # Some readings are flagged only once later ones have come, so look a little further back.
        self._findings = [
            *findings.of_bad_readings(live, max(n_unjudged, _CALM_STEPS["bad_readings"])),
            *findings.of_crossings(live, crossings, self._readings, n_unjudged),
        ]
        self._checked = set(names if live.plan.checks else ())
        self._thresholds: dict[Subject, float] = {
            ("crossing", names[one.series], one.side): one.threshold for one in crossings
        }

    def _n_unjudged(self, judged_until: int | None) -> int:
        """The step that was last judged is among them, since more of its readings may have come."""
        if judged_until is None:
            return 1
        n_steps = self._head + 1 - min(self._plan.grid.step(judged_until), self._head)
        return min(n_steps, max(self._plan.horizon, self._plan.season))

    def apply(self, transaction: Transaction) -> None:
        grid = self._plan.grid
        with Incidents.of(transaction, time.time()) as incidents:
            for one in self._findings:
                if one.subject in incidents.firing:
                    held_at = self._head_time - (self._head - one.step) * grid.micros
                    incidents.fire(one.subject, one.details, held_at)
                elif not (one.is_faint or one.inhibitor in incidents.firing):
                    incidents.fire(one.subject, one.details, self._head_time)
            for alert in (alert for name in _CALM_STEPS for alert in incidents.of_type(name)):
                if not self._is_watched(alert):
                    incidents.resolve(alert, "unwatched")
                elif self._head - grid.step(alert.held_at) >= self._steps_to_calm(alert):
                    incidents.resolve(alert)
        transaction.stream.alerting = transaction.stream.alerting.judged(self._head_time)

    def _is_watched(self, alert: Alert) -> bool:
        if alert.type == "bad_readings":
            return alert.series in self._checked
        return bool(self._thresholds.get(alert.subject) == alert.details["crossing"]["threshold"])

    def _steps_to_calm(self, alert: Alert) -> int:
        """A tank that goes on draining is one incident, even while a refill is forecast."""
        if alert.series and (then := alert.details.get("crossing", {}).get("reading")) is not None:
            rise = self._readings[alert.series] - then
            if (rise if alert.side == "above" else -rise) > 0:
                return max(_CALM_STEPS[alert.type], self._plan.horizon)
        return _CALM_STEPS[alert.type]
