# One image for the client, the scheduler and the workers, whose versions must match.
# From the repository's root: docker build -f infra/Dockerfile -t quietzone:0.1.0 .
FROM python:3.11-slim-bookworm AS build
WORKDIR /source
COPY . .
RUN python -m venv /opt/quietzone \
    && /opt/quietzone/bin/pip install --no-cache-dir -c constraints.txt ".[s3]"

FROM python:3.11-slim-bookworm
# rasterio's wheel needs libexpat. Debian withdraws superseded versions, so it is not pinned.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install -y --no-install-recommends libexpat1 \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --create-home --uid 1000 quietzone \
    && install -d -o quietzone -g quietzone /cache
COPY --from=build /opt/quietzone /opt/quietzone
COPY infra/dask.yaml /etc/dask/quietzone.yaml
ENV PATH=/opt/quietzone/bin:$PATH \
    QUIETZONE_CACHE=/cache \
    DO_NOT_TRACK=1 \
    PREFECT_SERVER_ANALYTICS_ENABLED=false \
    PYTHONUNBUFFERED=1
USER 1000:1000
WORKDIR /home/quietzone
CMD ["quietzone", "--help"]
