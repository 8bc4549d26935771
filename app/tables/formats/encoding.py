"""Any common text encoding to UTF-8."""

import codecs
import re

from app.errors import MalformedError, RequestError, UnsupportedError, quote
from latc_core._engine import Notice

# UTF-32 first: its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19]")
# Western text has a letter beyond ASCII here and there; other scripts have them in rows.
_OTHER_SCRIPT = re.compile(rb"[\x80-\xff]{4}")
_SAMPLE_BYTES = 1 << 16


def to_utf8(body: bytes, declared: object) -> tuple[bytes, list[Notice]]:
    marked = next((name for mark, name in _MARKS if body.startswith(mark)), None)
    encoding, guessed = marked or declared or _unmarked_utf16(body), None
    if not encoding and not body.isascii():
        try:
            body.decode()
        except UnicodeDecodeError:
            encoding = guessed = _legacy(body)
    if encoding:
        try:
            body = body.decode(str(encoding), "replace" if guessed else "strict").encode()
        except UnicodeError:
            raise MalformedError("body", f"is not valid {encoding} text; check encoding") from None
        except (LookupError, ValueError):
            raise RequestError("encoding", f"{quote(encoding)} is not a text encoding") from None
    while body.startswith(codecs.BOM_UTF8):
        body = body[3:]
    # Loggers pad files with zeros, and DOS ends them with Ctrl-Z.
    body = body.rstrip(b"\0\x1a")
    if _CONTROL.search(body, 0, _SAMPLE_BYTES):
        raise UnsupportedError("body", "is not text; send JSON, CSV, a workbook, Parquet or .npy")
    message = (
        f"The file is not clean UTF-8 and was read as {guessed}. If names look wrong, set encoding."
    )
    return body, [Notice("encoding_guessed", message)] if guessed else []


def _unmarked_utf16(body: bytes) -> str | None:
    head = body[:400]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 16:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _legacy(body: bytes) -> str:
    # A legacy code page hardly ever forms valid sequences, so this is UTF-8 with stray bytes.
    lenient = body.decode(errors="replace")
    n_stray = lenient.count("\ufffd")
    if len(lenient) - len(lenient.encode("ascii", "ignore")) > 3 * n_stray:
        return "utf-8"
    if _OTHER_SCRIPT.search(body, 0, _SAMPLE_BYTES):
        # Imported here, as few files need it.
        from charset_normalizer import from_bytes

        lines = [line for line in body[:_SAMPLE_BYTES].splitlines() if not line.isascii()]
        candidates = ["cp1251", "cp932", "gb18030", "cp949", "big5", "cp1253", "cp1250", "cp1252"]
        if best := from_bytes(b"\n".join(lines[:50]), cp_isolation=candidates).best():
            return best.encoding
    return "cp1252"
