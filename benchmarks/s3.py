"""A task's samples to S3 and back, a chunk at a time and all at once. The server is a stand-in that takes 20 ms."""

import os
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import harness
import numpy as np
from tiltwise.storage.samples import CHUNK, Samples

CHUNKS, LATENCY = 64, 0.02
OBJECTS = {}


class Bucket(BaseHTTPRequestHandler):
    protocol_version, disable_nagle_algorithm = "HTTP/1.1", True

    def do_PUT(self):
        OBJECTS[self.path] = self.rfile.read(int(self.headers["Content-Length"]))
        self.answer(b"")

    def do_GET(self):
        self.answer(OBJECTS[self.path])

    def answer(self, content):
        time.sleep(LATENCY)
        self.send_response_only(200)
        self.send_header("ETag", '"0"')
        self.send_header("Last-Modified", self.date_time_string())
        self.send_header("Content-Length", len(content))
        self.end_headers()
        self.wfile.write(content)


class Server(ThreadingHTTPServer):
    request_queue_size = 64


def seconds(samples, values, step):
    starts = range(0, len(values), step)
    write, _ = harness.timed(lambda: [samples.write(start, values[start : start + step]) for start in starts])
    read, parts = harness.timed(lambda: [samples.read([(start, step)])[0] for start in starts])
    assert np.array_equal(np.concatenate(parts), values)
    return write, read


def main():
    with Server(("127.0.0.1", 0), Bucket) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        for name in [name for name in os.environ if name.startswith("AWS_")]:
            del os.environ[name]
        os.environ["AWS_ENDPOINT_URL"] = f"http://127.0.0.1:{server.server_port}"
        os.environ["AWS_ACCESS_KEY_ID"] = os.environ["AWS_SECRET_ACCESS_KEY"] = "none"
        samples, values = Samples("s3://bucket"), np.random.default_rng(0).random(CHUNKS * CHUNK, dtype=np.float32)
        best = np.min([[seconds(samples, values, step) for step in (CHUNK, len(values))] for _ in range(3)], axis=0)
        for verb, apart, together in zip(("write", "read"), *best, strict=True):
            print(
                f"{verb} {CHUNKS} chunks: {apart:.2f} s one by one, {together:.2f} s at once: {apart / together:.1f}×"
            )


if __name__ == "__main__":
    main()
