"""`latc backup` and `latc restore`."""

import argparse
import os
import shutil
import sys
import tempfile
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from app.cli import embedded, files
from app.errors import CommandError, RequestError
from app.settings import Settings
from worker.store import (
    BackupError,
    SavedStream,
    Store,
    StoreFullError,
    StoreUnavailableError,
    UnsupportedRedisError,
    back_up,
    cause_of,
    restore,
)

_PATIENCE, _TIMEOUT = 10, 120


def back_up_to_file(arguments: argparse.Namespace, settings: Settings) -> None:
    target = None if arguments.file == "-" else arguments.file
    if target and (Path(target).is_dir() or not Path(target).parent.is_dir()):
        raise RequestError(target, "is not a file name in a folder that exists")
    if not target and sys.stdout.isatty():
        raise RequestError("FILE", "is -, but a backup is binary; name a file or use a pipe")
    if not settings.redis_url and not (embedded.folder_of(settings) / "lock").exists():
        folder = embedded.folder_of(settings)
        raise CommandError(f"no service has used {folder}; give its --data-dir or --redis-url")
    counts: Counter[str] = Counter()
    # Only its owner may read the backup, since it holds the readings of every API key.
    os.umask(0o077)
    with _store(settings, arguments.file) as store:
        files.write_output(target, back_up(store, counts))
    print(f"latc: backed up {_listed(counts)}", file=sys.stderr)


def restore_from_file(arguments: argparse.Namespace, settings: Settings) -> None:
    file: IO[bytes]
    with ExitStack() as stack:
        if arguments.file == "-":
            # It is read twice: to check it, and to restore it.
            file = stack.enter_context(tempfile.TemporaryFile())
            shutil.copyfileobj(sys.stdin.buffer, file)
            file.seek(0)
        else:
            try:
                file = stack.enter_context(Path(arguments.file).open("rb"))
            except OSError as error:
                raise RequestError(arguments.file, f"cannot be read: {error.strerror}") from None
        store = stack.enter_context(_store(settings, arguments.file))
        merger = _Merger(store, arguments.overwrite)
        counts, n_kept = restore(store, file, arguments.overwrite, merger.merge)
    kept = f"; {n_kept:,} were there already" * bool(n_kept)
    advice = ", and --overwrite would let the backup win" * bool(n_kept and not arguments.overwrite)
    print(f"latc: restored {_listed(counts)}{kept}{advice}", file=sys.stderr)
    if merger.n_refused:
        raise CommandError(f"{merger.n_refused:,} readings could not be merged; see above")


@dataclass
class _Merger:
    store: Store
    overwrites: bool
    n_refused: int = 0

    def merge(self, saved: SavedStream) -> bool:
        """Merge a stream, and say what of it was not kept."""
        # Imported here, as it loads pandas, which only a restore needs.
        from app.streams import merge_saved

        receipt, refusals = merge_saved(self.store, saved, self.overwrites)
        self.n_refused += refusals.count
        remarks = [warning.message for warning in receipt.not_kept]
        for remark in [*remarks, *(f"{place}: {cause}" for place, cause in refusals.causes[:1])]:
            print(f"latc: warning: stream {saved.record.name!r}: {remark}", file=sys.stderr)
        return receipt.has_changed


@contextmanager
def _store(settings: Settings, file_name: str) -> Iterator[Store]:
    with ExitStack() as stack:
        try:
            url = settings.redis_url or stack.enter_context(embedded.reach(settings))
            store = Store.open(url, patience=_PATIENCE, timeout=_TIMEOUT)
            store.require_supported()
            yield store
        except BackupError as error:
            raise RequestError(file_name, str(error)) from None
        except (StoreFullError, UnsupportedRedisError) as error:
            raise CommandError(f"Redis cannot be used: {error}") from None
        except StoreUnavailableError as error:
            if not settings.redis_url:
                embedded.require_disk_room(embedded.folder_of(settings))
            raise CommandError(f"Redis cannot be used: {cause_of(error)}") from None


def _listed(counts: Counter[str]) -> str:
    return ", ".join(f"{label}: {count:,}" for label, count in counts.items()) or "nothing"
