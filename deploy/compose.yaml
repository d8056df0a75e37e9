# A scheduler, four workers and one run. DATA is a folder that holds book/trades.csv and book/market.toml, and that
# user 1000 can write to; the results go to DATA/runs. `today` is the containers' date, in UTC.
#
#   DATA=$PWD/data docker compose --file deploy/compose.yaml run --rm price
#   DATA=$PWD/data docker compose --file deploy/compose.yaml down
#
# Only the dashboard is published, and only on this machine: http://127.0.0.1:8787/tiltwise
name: tiltwise

x-tiltwise: &tiltwise
  build:
    context: ..
    dockerfile: deploy/Dockerfile
  init: true
  logging:
    options: {max-size: 10m, max-file: "3"}
  volumes:
    - ${DATA:?name the folder that holds book/}:/data

services:
  scheduler:
    <<: *tiltwise
    command: [dask, scheduler, --port, "8786", --dashboard-address, ":8787"]
    ports:
      - 127.0.0.1:8787:8787
    restart: unless-stopped
    mem_limit: 2g

  worker:
    <<: *tiltwise
    # Without --memory-limit, Dask would divide the container's memory among all the cores of the machine.
    command: [dask, worker, "tcp://scheduler:8786", --nthreads, "1", --memory-limit, 2GiB, --no-dashboard]
    depends_on: [scheduler]
    restart: unless-stopped  # a worker that loses its scheduler exits with 0
    mem_limit: 2g
    deploy:
      replicas: 4

  prune:
    <<: *tiltwise
    command: [sh, -c, "tiltwise prune /data/runs --older-than 7 || true"]  # its failure must not cost the night's run

  price:
    <<: *tiltwise
    command:
      [retry, 3h, tiltwise, price, /data/book/trades.csv, --market, /data/book/market.toml, --out, "/data/runs/{date}",
       --expect-date, today, --scheduler, "tcp://scheduler:8786"]
    depends_on:
      worker: {condition: service_started}
      prune: {condition: service_completed_successfully}
    mem_limit: 4g
