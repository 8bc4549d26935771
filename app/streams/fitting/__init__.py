"""Fitting: all that a stream does by itself, as time passes and steps complete."""

from app.streams.fitting.scheduler import Scheduler
from app.streams.fitting.steps import announce_step

__all__ = ["Scheduler", "announce_step"]
