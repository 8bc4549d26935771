"""Columns under distinct names, each with the type of its cells."""

from dataclasses import dataclass

from app.errors import RequestError, RowPlace, quote
from app.limits import admit_matrix
from app.settings import Settings
from app.tables.cells import CellType, Column, column_type
from app.tables.content import Columns
from latc_core._engine import Notice


@dataclass(frozen=True)
class Table:
    """Columns with distinct names. Their index is the row number in the caller's file.

    `titles` has each one's name as it was given.
    """

    columns: dict[str, Column]
    cell_types: dict[str, CellType]
    unnamed: set[str]
    row_word: str
    titles: dict[str, str]

    def row(self, row: int) -> RowPlace:
        """Name a row for an error."""
        return RowPlace.at(row, f"{self.row_word} {row}")

    def cell(self, name: str, row: int) -> RowPlace:
        return RowPlace.at(row, f"{self.row(row)}, column {quote(name)}")

    def of_type(self, own_type: CellType) -> list[str]:
        return [name for name, found in self.cell_types.items() if found == own_type]

    def find(self, wanted: str) -> str | None:
        """Return the column of that name, in whatever case."""
        folded = {name.casefold(): name for name in self.columns}
        return wanted if wanted in self.columns else folded.get(" ".join(wanted.split()).casefold())

    def parts(self, item: str) -> list[str]:
        """Split a list of names at its commas, unless a column is so named."""
        return [item] if self.find(item) else item.split(",")

    def named(self, option: str, wanted: list[str] | None) -> list[str]:
        """Return the columns that an option names."""
        found = []
        for part in (part for item in wanted or () for part in self.parts(item)):
            if (name := self.find(part)) is None:
                raise RequestError(option, f"{quote(part)} is no column; {self.choices()}")
            found.append(name)
        return list(dict.fromkeys(found))

    def choices(self, names: list[str] | None = None) -> str:
        return "choose from " + ", ".join(map(quote, (names or list(self.columns))[:20]))


def name_columns(content: Columns, limits: Settings) -> tuple[Table, list[Notice]]:
    if not content.columns or not len(content.columns[0]):
        raise RequestError("body", "holds no rows of readings")
    admit_matrix(limits, len(content.columns) // 4, 0)
    columns: dict[str, Column] = {}
    unnamed, renamed, titles = set(), [], {}
    spellings: dict[str, str] = {}
    for position, (given, column) in enumerate(zip(content.names, content.columns, strict=True), 1):
        base = name = " ".join(given.split()) or f"column_{position}"
        column = column.str.strip() if column.dtype == "str" else column
        if spellings.setdefault(name, given) != given and _complement(columns.get(name), column):
            columns[name] = column.where(column != "", columns[name])
            continue
        copy = 1
        while name in columns or (copy > 1 and name in content.names):
            copy += 1
            name = f"{base}_{copy}"
        columns[name], titles[name] = column, given
        if not given.strip():
            unnamed.add(name)
        elif copy > 1:
            renamed.append(name)
    cell_types = {name: column_type(column) for name, column in columns.items()}
    table = Table(columns, cell_types, unnamed, content.row_word, titles)
    message = f"Repeated column names were numbered: {', '.join(map(quote, renamed[:10]))}."
    return table, [Notice("repeated_names", message)] if renamed else []


def _complement(first: "Column | None", second: Column) -> bool:
    """Say whether two columns, named alike but for their spaces, are parts of one."""
    if first is None or not first.dtype == second.dtype == "str":
        return False
    return bool(((first == "") | (second == "") | (first == second)).all())
