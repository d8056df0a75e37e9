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
# Compiled kernels are kept under their sources' times, and an image's layers keep only whole seconds.
RUN python -m venv /opt/tiltwise \
    && /opt/tiltwise/bin/pip install --no-cache-dir --constraint constraints.txt '.[s3]' \
    && touch --date=2020-01-01 /opt/tiltwise/lib/python3.11/site-packages/tiltwise/workers/kernels/*.py

FROM python:3.11-slim
RUN useradd --create-home --uid 1000 tiltwise && install -d -o tiltwise /data /var/cache/tiltwise
COPY --from=build /opt/tiltwise /opt/tiltwise
COPY deploy/retry.sh /usr/local/bin/retry
# The oldest processor that will run the image. x86-64-v3 has AVX2; x86-64-v4 (AVX-512) is faster; on Arm, say generic.
ARG CPU=x86-64-v3
ENV PATH=/opt/tiltwise/bin:$PATH TILTWISE_CACHE=/var/cache/tiltwise NUMBA_CPU_NAME=$CPU NUMBA_CPU_FEATURES=""
USER 1000
WORKDIR /data
# Every new container would otherwise spend its first half minute on this.
RUN python -c "from tiltwise.workers.kernels.jit import ready; ready()"
CMD ["tiltwise", "--help"]
