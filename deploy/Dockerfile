# One image for the driver, the scheduler and the workers, which must all run the same code.
# From the repository's root: docker build --file deploy/Dockerfile --tag tiltwise .
FROM python:3.11-slim AS build
WORKDIR /source
COPY pyproject.toml constraints.txt README.md ./
COPY finance finance
COPY storage storage
COPY workers workers
COPY pipeline pipeline
COPY examples examples
RUN python -m venv /opt/tiltwise \
    && /opt/tiltwise/bin/pip install --no-cache-dir --constraint constraints.txt '.[s3]'

FROM python:3.11-slim
RUN useradd --create-home --uid 1000 tiltwise && install -d -o tiltwise /data
COPY --from=build /opt/tiltwise /opt/tiltwise
ENV PATH=/opt/tiltwise/bin:$PATH
USER 1000
WORKDIR /data
CMD ["tiltwise", "--help"]
