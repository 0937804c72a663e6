FROM python:3.11-slim-bookworm

COPY . /src
RUN pip install --no-cache-dir '/src[s3]' && rm -r /src \
    && useradd --system --uid 10001 --create-home afweb \
    && install -d -o afweb -g afweb -m 700 /data

USER afweb
ENV AFWEB_HOME=/data NUMBA_CACHE_DIR=/data/compiled PYTHONUNBUFFERED=1
EXPOSE 8000
CMD ["afweb", "serve", "--bind", "0.0.0.0:8000"]
