# Nightly runs on one host: Prefect on Postgres, a Dask cluster, and an S3 store.
# See docs/deployment.md. Every secret comes from the environment, and has no default.
name: quietzone

x-quietzone: &quietzone
  image: quietzone:0.1.0
  pull_policy: never
  init: true
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-s3-client: &s3-client
  AWS_ENDPOINT_URL: http://s3:7070
  AWS_ACCESS_KEY_ID: ${S3_ACCESS_KEY:?set S3_ACCESS_KEY}
  AWS_SECRET_ACCESS_KEY: ${S3_SECRET_KEY:?set S3_SECRET_KEY}
  AWS_DEFAULT_REGION: us-east-1

services:
  postgres:
    image: postgres:17
    restart: unless-stopped
    environment:
      POSTGRES_USER: prefect
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD}
    volumes: ["postgres:/var/lib/postgresql/data"]
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, prefect]
      interval: 5s
      retries: 20

  prefect:
    <<: *quietzone
    command: [prefect, server, start, --host, 0.0.0.0, --port, "4200"]
    environment:
      PREFECT_SERVER_DATABASE_DRIVER: postgresql+asyncpg
      PREFECT_SERVER_DATABASE_HOST: postgres
      PREFECT_SERVER_DATABASE_PORT: "5432"
      PREFECT_SERVER_DATABASE_NAME: prefect
      PREFECT_SERVER_DATABASE_USER: prefect
      PREFECT_SERVER_DATABASE_PASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD}
      PREFECT_SERVER_API_AUTH_STRING: admin:${PREFECT_PASSWORD:?set PREFECT_PASSWORD}
      PREFECT_SERVER_UI_API_URL: /api
      PREFECT_SERVER_UI_STATIC_DIRECTORY: /home/quietzone/ui
    ports: ["127.0.0.1:4200:4200"]
    depends_on:
      postgres: {condition: service_healthy}
    healthcheck:
      test:
        - CMD
        - python
        - -c
        - from urllib.request import urlopen; urlopen("http://127.0.0.1:4200/api/health")
      interval: 5s
      start_period: 2m

  s3:
    image: versity/versitygw:v1.0.14
    restart: unless-stopped
    command: [--port, ":7070", posix, /data]
    environment:
      ROOT_ACCESS_KEY: ${S3_ACCESS_KEY:?set S3_ACCESS_KEY}
      ROOT_SECRET_KEY: ${S3_SECRET_KEY:?set S3_SECRET_KEY}
    ports: ["127.0.0.1:7070:7070"]
    volumes: ["store:/data"]

  bucket:
    <<: *quietzone
    restart: on-failure:10
    command:
      - python
      - -c
      - import s3fs; s3fs.S3FileSystem().makedirs("quietzone", exist_ok=True)
    environment: *s3-client
    depends_on: [s3]

  # It runs any code that is sent to it, so its port is not published.
  scheduler:
    <<: *quietzone
    command: [dask, scheduler, --port, "8786", --no-dashboard]

  worker:
    <<: *quietzone
    # No memory limit: Dask would count the mapped terrain, which the workers share.
    command:
      - dask
      - worker
      - tcp://scheduler:8786
      - --nworkers=${WORKERS:-2}
      - --nthreads=1
      - --memory-limit=0
      - --no-dashboard
    environment: *s3-client
    volumes: ["cache:/cache"]
    depends_on: [scheduler]

  nightly:
    <<: *quietzone
    command:
      - quietzone
      - serve
      - /studies
      - --scheduler=tcp://scheduler:8786
      - --cron=${CRON:-0 2 * * *}
      - --timezone=${TIMEZONE:-UTC}
    environment:
      <<: *s3-client
      QUIETZONE_STORE: s3://quietzone/store
      PREFECT_API_URL: http://prefect:4200/api
      PREFECT_API_AUTH_STRING: admin:${PREFECT_PASSWORD:?set PREFECT_PASSWORD}
    volumes:
      - cache:/cache
      - type: bind
        source: ${STUDIES:?set STUDIES to the folder of the studies and their terrain}
        target: /studies
        read_only: true
    depends_on:
      prefect: {condition: service_healthy}
      bucket: {condition: service_completed_successfully}
      worker: {condition: service_started}

volumes:
  cache:
  postgres:
  store:
