"""The HTTP API, the file readers, the page and the `latc` command. Private as Python."""
