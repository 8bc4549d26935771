"""What a stream needs between writes."""

from app.settings import Settings
from app.streams.intake import membership, retention
from app.streams.intake.upgrade import upgrade
from app.streams.state.plan import Plan
from worker.store import Transaction


def tidy(transaction: Transaction, plan: Plan | None, settings: Settings) -> int:
    """Retire silent series and delete what is due. Return how many readings went for the limit."""
    upgrade(transaction)
    membership.retire_silent(transaction, plan)
    return retention.expire(transaction, plan, settings)
