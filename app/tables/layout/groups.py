"""Which series each row of a long table belongs to."""

import unicodedata

import numpy as np
import pandas as pd

from app.errors import quote
from app.limits import admit_matrix, admit_names
from app.settings import Settings
from app.tables.cells import Column
from app.tables.names import usual_spelling
from latc_core._engine import Ints, Notice


def group_rows(
    keys: list[Column], limits: Settings
) -> tuple[Ints, list[tuple[str, ...]], list[Notice]]:
    """Return each row's group, and each group's labels in order of first appearance."""
    groups, spellings = pd.MultiIndex.from_arrays(
        [key.astype("str").fillna("") for key in keys]
    ).factorize()
    admit_matrix(limits, len(spellings), 0)
    labels = [tuple(map(usual_spelling, key)) for key in spellings]
    numbers = {label: number for number, label in enumerate(dict.fromkeys(labels))}
    notices = []
    seen: dict[str, str] = {}
    for name in map("/".join, numbers):
        twin = seen.setdefault(unicodedata.normalize("NFKC", name).casefold().strip(" ."), name)
        if twin != name:
            message = (
                f"{quote(twin)} and {quote(name)} were kept as two series. Should they be one?"
            )
            notices.append(Notice("similar_names", message))
            break
    return np.array([numbers[label] for label in labels])[groups], list(numbers), notices


def admit_groups(limits: Settings, labels: list[tuple[str, ...]], columns: list[str]) -> None:
    """Refuse a table before it is given a name for each column of each group."""
    n_in_labels = sum(len(part) + 1 for label in labels for part in label)
    admit_names(limits, n_in_labels * len(columns) + sum(map(len, columns)) * len(labels))
