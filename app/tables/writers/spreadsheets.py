"""Text that a spreadsheet will show, and not run."""

import re

# A spreadsheet may start a cell at a semicolon, a tab or a line break, quoted or not.
_FORMULA = re.compile(r"^(?=\s*[=+@-]|[ ]*[\t\r])|(?<=[;\t\r\n])(?=[ \"]*[=+@-])")


def inert(text: str) -> str:
    return _FORMULA.sub("'", text)
