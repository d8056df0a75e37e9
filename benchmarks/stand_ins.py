"""Dask workers that sleep for each bundle's modelled time, and answer with what real workers said of a few trades.

    python stand_ins.py SCHEDULER COUNT SAMPLES BUSY

SAMPLES is a pickle of (outlines, reports). Each task's start and length are appended to the file BUSY.
"""

import asyncio
import dataclasses
import logging
import pickle
import sys
import time
import zlib
from pathlib import Path

import dask.config
from distributed import Worker
from tiltwise.workers import bundle

QUIET = {
    "distributed.worker.http.routes": [],
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "10s",
    "distributed.admin.tick.cycle": "100s",
    "distributed.admin.tick.limit": "100s",
    "distributed.admin.system-monitor.interval": "100s",
    "distributed.admin.system-monitor.gil.enabled": False,
}
"""Hundreds share one core here. What they send to the scheduler, heartbeats included, is left as it is."""


class StandIn:
    def __init__(self, samples, busy):
        self.outlines, self.reports = pickle.loads(Path(samples).read_bytes())
        self.busy = Path(busy).open("a", buffering=1)  # noqa: SIM115

    def __call__(self, common, orders, store, bounds):
        began, reports, spent, offset = time.time(), [], 0.0, bounds.offset
        for order in pickle.loads(orders):
            entry = order.arguments[0]
            number, key = zlib.crc32(entry.id.encode()) % len(self.outlines), entry.id.zfill(32)
            outline = self.outlines[number]
            if order.function.__name__ == "outline_of":
                outline = dataclasses.replace(outline, id=entry.id, outcome=outline.outcome._replace(key=key))
                report = bundle.Report(outline, order.seconds, order.seconds, 0, [], [])
            else:
                report = self.renamed(self.reports[number], outline.outcome.key, key, offset, bounds.room)
            reports.append(report)
            offset += report.values
            if (spent := spent + report.modelled) > bounds.budget:
                break
        time.sleep(max(began + spent - time.time(), 0))
        self.busy.write(f"{began} {spent}\n")
        return bundle.Delivery(reports, {"price": spent})

    @staticmethod
    def renamed(report, old, new, offset, room):
        records = [
            record._replace(key=record.key.replace(old, new), text=record.text.replace(old.encode(), new.encode()))
            for record in report.records
        ]
        shards = [shard._replace(contract=new, offset=offset) for shard in report.shards if room]
        return report._replace(result=dataclasses.replace(report.result), records=records, shards=shards)


async def serve(address, count):
    options = {"nthreads": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "memory_limit": 0}
    workers = [await Worker(address, **options) for _ in range(count)]
    await asyncio.gather(*(worker.finished() for worker in workers))


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    dask.config.set(QUIET)
    bundle.run_bundle = StandIn(*sys.argv[3:5])
    asyncio.run(serve(sys.argv[1], int(sys.argv[2])))
