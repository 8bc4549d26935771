"""Whose jobs and streams each key opens."""

import hashlib

from app.settings import Settings

# The owner of all that is stored while no keys are set.
PUBLIC = "public"


def digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()


def owners_by_key(settings: Settings) -> dict[str, str]:
    """Map each valid key to its owner, which is the key itself or the first of its group.

    Both are digests, so that neither a comparison's timing nor Redis gives a key away.
    """
    owners = {
        key: PUBLIC if keys[0] == PUBLIC else digest(keys[0])
        for keys in settings.key_groups
        for key in keys
    }
    return {digest(key): owners.get(key) or digest(key) for key in settings.keys}
