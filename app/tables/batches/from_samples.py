"""Readings that each come with a time, as Prometheus' and NEM12's do, as a batch."""

from app.options import ReadOptions
from app.tables.batch import Batch
from app.tables.batches.labelling import instants_of
from app.tables.content import Samples
from app.tables.names import usual_spelling
from app.tables.time.instants import (
    in_named_zone,
)


def from_samples(samples: Samples, options: ReadOptions) -> Batch:
    times = in_named_zone(samples.times, options)
    ticks, zone = instants_of(times, options, samples.readings[None], samples.series)
    names = list(map(usual_spelling, samples.stream_names or samples.names))
    # If two old names now map to one series, the first of them continues it.
    old_names = dict(zip(names[::-1], map(usual_spelling, samples.names[::-1]), strict=True))
    meters = dict(enumerate(samples.meters or ()))
    return Batch(
        names,
        samples.series,
        ticks,
        samples.readings,
        zone,
        meters=meters,
        old_names=old_names.copy,
    )
