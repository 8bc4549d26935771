"""The `latc` command's start, and its host. Named so that no user's module shadows it."""
