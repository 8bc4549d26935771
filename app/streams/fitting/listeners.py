"""The listeners that score a stream's forecasts, call for a new fit, and raise alerts."""

from app.streams.alerting import StepVerdict
from app.streams.fitting.event import Change, StepCompleted
from app.streams.serving import DRIFT_STEPS, LiveModel, has_drifted, interval_widths
from worker.store import IssuedForecast, Transaction

_MOST_KEPT = 200
_KEPT_BYTES = 8 << 20
_BYTES_OF_ONE = 2 << 20
_STEPS_BETWEEN_WATCHES = 2 * DRIFT_STEPS


def keep_forecast(event: StepCompleted) -> Change:
    """Keep one forecast of each step, to be scored once its readings have come."""
    if (due := event.live.stream.steps.forecast_until) is not None and event.step < due:
        return lambda _: due
    live, result, n_steps = event.live, event.live.forecast(), _steps_kept(event.live)
    n_kept = min(
        _MOST_KEPT, _KEPT_BYTES // (_step_bytes(live) * n_steps), live.plan.retention // n_steps
    )
    issued = IssuedForecast(
        origin=event.step + 1,
        fit_id=live.fit.id,
        levels=sorted(result.intervals),
        numbers=live.window.roster.numbers,
        values=result.values[:, :n_steps],
        widths=interval_widths(result, live.window)[..., :n_steps],
    )

    def change(transaction: Transaction) -> int:
        stream, until = transaction.stream, transaction.stream.steps.forecast_until
        if until is None or event.step >= until:
            transaction.add_forecast(issued, n_kept + 1)
            stream.steps = stream.steps.forecast_up_to(until := event.step + n_steps)
        return until

    return change


def watch_fit(event: StepCompleted) -> Change:
    """Want a new fit if the forecasts have drifted off, or if it would cover more."""
    if (due := event.live.stream.steps.watch_at) is not None and event.step < due:
        return lambda _: due
    reason, next_watch = None, event.step + min(_STEPS_BETWEEN_WATCHES, _steps_kept(event.live))
    if _has_drifted(event):
        reason = "drift"
    elif event.live.forecaster.is_outdated():
        reason = "growth"

    def change(transaction: Transaction) -> int:
        stream = transaction.stream
        if reason and not stream.fits.wanted:
            stream.fits = stream.fits.wanting(reason)
        stream.steps = stream.steps.watching_at(next_watch)
        return next_watch

    return change


def raise_alerts(event: StepCompleted) -> Change:
    if event.live.plan.asked.alerts is None:
        return lambda _: None
    verdict = StepVerdict(event.live)

    def change(transaction: Transaction) -> int:
        verdict.apply(transaction)
        return event.step + 1

    return change


def _has_drifted(event: StepCompleted) -> bool:
    live = event.live
    latest = event.streams.forecasts(live.stream, 1 + _STEPS_BETWEEN_WATCHES // _steps_kept(live))
    of_this_fit = [issued for issued in latest if issued.fit_id == live.fit.id]
    return has_drifted(of_this_fit, live.forecast(), live.window)


def _step_bytes(live: LiveModel) -> int:
    return 8 * len(live.window.roster.names) * (1 + len(live.options.levels))


def _steps_kept(live: LiveModel) -> int:
    """Of a wide stream's long forecast, only the first steps are kept."""
    return min(live.plan.horizon, max(1, _BYTES_OF_ONE // _step_bytes(live)))
