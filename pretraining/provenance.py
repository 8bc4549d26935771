"""What a file of weights records of how it was made."""

import subprocess
from pathlib import Path


def current_commit() -> str:
    """Return the code's commit, marked `-dirty` if it has changes, or nothing outside a clone."""
    command = "git", "describe", "--always", "--dirty", "--exclude=*"
    folder = Path(__file__).parent
    return subprocess.run(command, cwd=folder, capture_output=True, text=True).stdout.strip()
