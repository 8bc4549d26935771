"""Reading the input and writing outputs without losing anything."""

import os
import sys
from collections.abc import Iterable
from pathlib import Path

from app.errors import RequestError
from app.limits import body_too_large
from app.settings import Settings
from app.tables import FORMATS


def read_input(name: str, settings: Settings) -> bytes:
    if name == "-":
        return sys.stdin.buffer.read()
    try:
        if Path(name).stat().st_size > settings.max_body_bytes:
            raise body_too_large(settings)
        return Path(name).read_bytes()
    except OSError as error:
        raise RequestError(name, f"cannot be read: {error.strerror}") from None


def output_format(chosen: str | None, output: str | None) -> str:
    ending = Path(output or "").suffix.lower().lstrip(".")
    if not chosen and ending in ("xlsx", "xls", "tsv", "gz"):
        raise RequestError("--output", f"cannot be .{ending}; choose from {', '.join(FORMATS)}")
    name = chosen or (ending if ending in FORMATS else "csv")
    if name in ("parquet", "npy") and not output and sys.stdout.isatty():
        raise RequestError("--format", f"{name} is binary; give --output or use a pipe")
    return name


def check_target(flag: str, target: str, source: str | None, force: bool) -> None:
    """Refuse, before any work is done, an output that cannot or should not be written."""
    path = Path(target)
    if path.is_dir() or not path.parent.is_dir():
        raise RequestError(flag, f"{target} is not a file name in a folder that exists")
    if source and path.is_file() and not force:
        given = os.fstat(sys.stdin.fileno()) if source == "-" else Path(source).stat()
        if os.path.samestat(path.stat(), given):
            raise RequestError(flag, "is the input file; choose another, or pass --force")


def write_output(target: str | None, pieces: Iterable[bytes]) -> None:
    """Write a file whole or not at all."""
    if target is None:
        sys.stdout.buffer.writelines(pieces)
        return
    if Path(target).exists() and not Path(target).is_file():
        with Path(target).open("wb") as device:
            device.writelines(pieces)
        return
    path = Path(target).resolve()
    partial = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        with partial.open("wb") as file:
            if path.exists():
                partial.chmod(path.stat().st_mode)
            file.writelines(pieces)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
