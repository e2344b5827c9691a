FROM python:3.11-slim-bookworm AS build
COPY . /source
RUN python -m venv /opt/uspace-risk \
    && /opt/uspace-risk/bin/pip install --no-cache-dir -c /source/constraints.txt /source

FROM python:3.11-slim-bookworm
# GDAL, in rasterio's wheel, links to it.
RUN apt-get update && apt-get install -y --no-install-recommends libexpat1 && rm -rf /var/lib/apt/lists/*
COPY --from=build /opt/uspace-risk /opt/uspace-risk
# The kernel is compiled at a container's start, for the processor that it finds there.
ENV PATH=/opt/uspace-risk/bin:$PATH NUMBA_CACHE_DIR=/tmp/numba MPLCONFIGDIR=/tmp/matplotlib HOME=/tmp
USER 10001:10001
EXPOSE 8000
HEALTHCHECK --start-period=180s \
    CMD ["python", "-c", "import urllib.request; urllib.request.urlopen('http://127.0.0.1:8000/readyz', timeout=5)"]
ENTRYPOINT ["uspace-risk"]
