"""The sizes of a Parquet file's pages. Arrow allocates by these, whatever the footer says.

Each page opens with a Thrift struct in the compact protocol, whose second and third fields are
its size unpacked and as stored.
"""

from typing import Any

from app.limits import admit_bytes
from app.settings import Settings

_UNPACKED, _STORED = 2, 3
_BOOLEANS, _INTEGERS, _BINARY, _STRUCT = (1, 2), (4, 5, 6), 8, 12


def largest_pages(body: bytes, metadata: Any, limits: Settings) -> list[int]:
    """Return each column's largest page, and refuse a file whose pages together are too large."""
    largest, total = [0] * metadata.num_columns, 0
    for group in map(metadata.row_group, range(metadata.num_row_groups)):
        for index in range(metadata.num_columns):
            chunk = group.column(index)
            start = chunk.data_page_offset
            if chunk.has_dictionary_page and 0 < chunk.dictionary_page_offset < start:
                start = chunk.dictionary_page_offset
            reader = _Thrift(body, start)
            while chunk.num_values and reader.position < start + chunk.total_compressed_size:
                header, opening = reader.struct(), reader.position
                if min(header[_UNPACKED], header[_STORED]) < 0:
                    raise ValueError("a page's size is negative")
                reader.position = opening + header[_STORED]
                largest[index] = max(largest[index], header[_UNPACKED])
                admit_bytes(limits, total := total + max(header[_UNPACKED], 8))
    return largest


class _Thrift:
    def __init__(self, body: bytes, position: int) -> None:
        self._body, self.position = body, position

    def struct(self) -> dict[int, int]:
        """Return the whole numbers among the fields, and pass over the others."""
        numbers, field = {}, 0
        while opening := self._byte():
            step, field_type = divmod(opening, 16)
            field = field + step if step else self._signed()
            if field_type in _INTEGERS:
                numbers[field] = self._signed()
            elif field_type == _BINARY:
                length = self._unsigned()
                self.position += length
            elif field_type == _STRUCT:
                self.struct()
            elif field_type not in _BOOLEANS:
                raise ValueError("no page header has such a field")
        return numbers

    def _byte(self) -> int:
        self.position += 1
        return self._body[self.position - 1]

    def _unsigned(self) -> int:
        number = 0
        for shift in range(0, 70, 7):
            number |= ((byte := self._byte()) & 0x7F) << shift
            if byte < 0x80:
                return number
        raise ValueError("a number is too long")

    def _signed(self) -> int:
        number = self._unsigned()
        return (number >> 1) ^ -(number & 1)
