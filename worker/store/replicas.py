"""Have replicas confirm a write before it is acknowledged, so that a fail-over cannot undo it."""

from dataclasses import dataclass
from typing import Any

from worker.store import keys
from worker.store.connection import UnconfirmedError

# This must be less than a connection's own timeout.
_WAIT_MILLISECONDS = 2000


@dataclass(frozen=True)
class Replicas:
    redis: Any
    n_required: int

    def confirm(self, witness: str) -> None:
        """Raise unless the replicas have the transaction that wrote the key `witness`.

        WAIT speaks only for its own connection's writes, and that connection may lead to a new
        primary. So the key shows that this server has the transaction, and a fresh write after it
        gives WAIT something to count.
        """
        if self.n_required:
            with self.redis.pipeline(transaction=False) as pipe:
                if not self.execute(pipe.exists(witness).set(keys.PROBE, 1, px=1000))[0]:
                    raise UnconfirmedError

    def execute(self, pipe: Any) -> list[Any]:
        """Run a pipeline that is no transaction, and raise unless the replicas have its writes."""
        if not self.n_required:
            return list(pipe.execute())
        *replies, n_confirmed = pipe.wait(self.n_required, _WAIT_MILLISECONDS).execute()
        if n_confirmed < self.n_required:
            raise UnconfirmedError
        return replies
