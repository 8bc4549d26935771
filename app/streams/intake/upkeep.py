"""What a stream needs between writes."""

from app.settings import Settings
from app.streams.intake import membership, retention
from app.streams.intake.upgrade import upgrade
from app.streams.state.plan import Plan
from worker.store import Draft


def tidy(draft: Draft, plan: Plan | None, settings: Settings) -> int:
    """Retire silent series and delete what is due. Return how many readings went for the limit."""
    upgrade(draft)
    membership.retire_silent(draft, plan)
    return retention.expire(draft, plan, settings)
