# A scheduler, four workers and one run. DATA is a folder that holds book/trades.csv and book/market.toml, and that
# user 1000 can write to; the results go to DATA/runs.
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
  volumes:
    - ${DATA:?name the folder that holds book/}:/data

services:
  scheduler:
    <<: *tiltwise
    command: [dask, scheduler, --port, "8786", --dashboard-address, ":8787"]
    ports:
      - 127.0.0.1:8787:8787

  worker:
    <<: *tiltwise
    command: [dask, worker, "tcp://scheduler:8786", --nthreads, "1", --no-dashboard]
    depends_on: [scheduler]
    restart: on-failure
    deploy:
      replicas: 4

  price:
    <<: *tiltwise
    command:
      [tiltwise, price, /data/book/trades.csv, --market, /data/book/market.toml, --out, "/data/runs/{date}",
       --scheduler, "tcp://scheduler:8786"]
    depends_on: [worker]
