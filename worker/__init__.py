"""The job store in Redis and the RQ worker. Private: use the `latc` command or the HTTP API."""
