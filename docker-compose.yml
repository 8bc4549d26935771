x-latc: &latc
  build: .
  init: true
  restart: unless-stopped
  # A running job gets LATC_SHUTDOWN_GRACE (5 s) to finish, and is then handed back.
  stop_grace_period: 20s
  depends_on:
    redis:
      condition: service_healthy

services:
  redis:
    image: redis:7.2-alpine
    # A 202 promises that the job is on disk, and an evicted key would be a lost job.
    command: >-
      redis-server --appendonly yes --appendfsync always --save ""
      --rdbcompression no --auto-aof-rewrite-min-size 512mb
      --maxmemory ${REDIS_MAXMEMORY:-4gb} --maxmemory-policy noeviction
    volumes:
      - redis-data:/data
    restart: unless-stopped
    healthcheck:
      test: ["CMD-SHELL", "redis-cli ping | grep -q PONG"]
      interval: 5s
      timeout: 3s
      retries: 60

  api:
    <<: *latc
    command: latc serve --workers 0
    environment:
      LATC_REDIS_URL: redis://redis:6379/0
      LATC_HOST: 0.0.0.0
      # These come from the shell or from .env. Empty means the default.
      LATC_API_KEYS: ${LATC_API_KEYS:-}
      LATC_KEY_OWNERS: ${LATC_KEY_OWNERS:-}
      LATC_LOG_LEVEL: ${LATC_LOG_LEVEL:-}
      LATC_MAX_ATTEMPTS: ${LATC_MAX_ATTEMPTS:-}
      LATC_PAGE_HOSTS: ${LATC_PAGE_HOSTS:-}
      LATC_WEBHOOK_HOSTS: ${LATC_WEBHOOK_HOSTS:-}
      LATC_WEBHOOK_SECRET: ${LATC_WEBHOOK_SECRET:-}
      LATC_JOB_TIMEOUT: ${LATC_JOB_TIMEOUT:-}
      LATC_RESULT_TTL: ${LATC_RESULT_TTL:-}
      LATC_MAX_QUEUE: ${LATC_MAX_QUEUE:-}
      LATC_MAX_CONNECTIONS: ${LATC_MAX_CONNECTIONS:-}
      LATC_MAX_BODY_BYTES: ${LATC_MAX_BODY_BYTES:-}
      LATC_MAX_CELLS: ${LATC_MAX_CELLS:-}
      LATC_MAX_SERIES: ${LATC_MAX_SERIES:-}
      LATC_MAX_JSON_DEPTH: ${LATC_MAX_JSON_DEPTH:-}
      LATC_MAX_HORIZON: ${LATC_MAX_HORIZON:-}
      LATC_MAX_WINDOWS: ${LATC_MAX_WINDOWS:-}
      LATC_MAX_LAGS: ${LATC_MAX_LAGS:-}
      LATC_MAX_ITERATIONS: ${LATC_MAX_ITERATIONS:-}
      LATC_MAX_STREAMS: ${LATC_MAX_STREAMS:-}
      LATC_MAX_OWNER_JOBS: ${LATC_MAX_OWNER_JOBS:-}
      LATC_MAX_OWNER_STREAMS: ${LATC_MAX_OWNER_STREAMS:-}
      LATC_MAX_OWNER_BYTES: ${LATC_MAX_OWNER_BYTES:-}
      LATC_MAX_RETENTION: ${LATC_MAX_RETENTION:-}
      LATC_MAX_STREAM_READINGS: ${LATC_MAX_STREAM_READINGS:-}
      LATC_STREAM_CACHE_BYTES: ${LATC_STREAM_CACHE_BYTES:-}
    ports:
      - "127.0.0.1:${LATC_PORT:-8000}:8000"
    healthcheck:
      test: ["CMD", "python", "-c", "import urllib.request as u; u.urlopen('http://127.0.0.1:8000/healthz', timeout=3)"]
      interval: 10s
      timeout: 5s
      start_period: 20s

  worker:
    <<: *latc
    command: latc worker
    environment:
      LATC_REDIS_URL: redis://redis:6379/0
      LATC_LOG_LEVEL: ${LATC_LOG_LEVEL:-}
      LATC_THREADS: ${LATC_THREADS:-}
      LATC_SHUTDOWN_GRACE: ${LATC_SHUTDOWN_GRACE:-}
    healthcheck:
      test: ["CMD", "latc", "_worker-health"]
      interval: 30s
      timeout: 10s
      start_period: 20s

volumes:
  redis-data:
