"""Taking in: all that changes a stream's readings, its series, its options or its marks."""

from app.streams.intake.configuring import configure
from app.streams.intake.marking import add_mark, withdraw_mark
from app.streams.intake.merging import merge_saved
from app.streams.intake.upkeep import tidy
from app.streams.intake.writing import Receipt, append

__all__ = ["Receipt", "add_mark", "append", "configure", "merge_saved", "tidy", "withdraw_mark"]
