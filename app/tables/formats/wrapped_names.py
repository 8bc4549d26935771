"""Names that run over two lines, in a table whose columns are lined up with spaces."""

import re

_WORD = re.compile(r"\S+")
_HEAD_LINES = 50


def with_wrapped_names_joined(text: bytes) -> bytes:
    """Join a line of names with the words above them, before splitting loses their places."""
    lines = text.split(b"\n", _HEAD_LINES)
    for index in range(1, len(lines) - 1):
        upper, lower = lines[index - 1].decode(), lines[index].decode()
        if re.match(r"\s*-?[0-9]", lower):
            break
        if '"' not in upper + lower and (names := _joined(upper, lower)):
            lines[index - 1 : index + 1] = b"", " ".join(f'"{name}"' for name in names).encode()
            return b"\n".join(lines)
    return text


def _joined(upper: str, lower: str) -> list[str] | None:
    """Each word above must be flush with a name below, all on the left or all on the right."""
    above, below = (list(_WORD.finditer(line)) for line in (upper, lower))
    if not 1 < len(above) < len(below):
        return None
    for edge in (re.Match.end, re.Match.start):
        by_edge = {edge(word): word[0] for word in above}
        if by_edge.keys() <= set(map(edge, below)):
            return [f"{by_edge.get(edge(word), '')} {word[0]}".strip() for word in below]
    return None
