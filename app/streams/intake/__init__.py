"""Taking in: all that changes a stream's readings, its series or its options."""

from app.streams.intake.configuring import configure
from app.streams.intake.merging import merge_saved
from app.streams.intake.upkeep import tidy
from app.streams.intake.writing import Receipt, append

__all__ = ["Receipt", "append", "configure", "merge_saved", "tidy"]
