"""A proxy on loopback that injects faults. Usage: proxy.py UPSTREAM [CERTIFICATE KEY]

Each line of the file `faults` is used once, for the next search or bulk request. Every request is
logged to `requests`, and the proxy's own URL is written to `proxy`.
"""

import json
import ssl
import sys
import threading
import urllib.error
import urllib.request
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

UPSTREAM = sys.argv[1]
OPENER = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def next_fault() -> str:
    faults = Path("faults")
    first, _, rest = (faults.read_text() if faults.exists() else "").partition("\n")
    if first:
        # In one step, or a test that waits for it to be empty may see that too soon.
        Path("faults.next").write_text(rest)
        Path("faults.next").replace(faults)
    return first


class Proxy(BaseHTTPRequestHandler):
    def forward(self, body: bytes) -> tuple[int, dict]:
        headers = {"Content-Type": self.headers.get("Content-Type", "application/json")}
        request = urllib.request.Request(UPSTREAM + self.path, body or None, headers, method=self.command)
        try:
            with OPENER.open(request) as reply:
                return reply.status, json.load(reply)
        except urllib.error.HTTPError as error:
            return error.code, json.load(error)

    def answer(self, fault: str, body: bytes) -> tuple[int, dict] | None:
        error = {"type": "injected_exception", "reason": "on purpose"}
        if fault.isdigit():
            return int(fault), {"error": error}
        if fault == "hang":
            threading.Event().wait()
        if fault.startswith("item"):
            status, reply = self.forward(body.split(b"\n", 2)[2])
            reply["items"].insert(0, {"create": {"status": int(fault[4:]), "error": error}})
            return status, reply | {"errors": True}
        status, reply = self.forward(body)
        if fault == "shard":
            reply["hits"]["hits"] = []
            reply["_shards"] |= {"failed": 1, "failures": [{"reason": error}]}
        if fault == "timed_out":
            reply["hits"]["hits"] = []
            reply["timed_out"] = True
        return None if fault == "drop" else (status, reply)

    def do_GET(self) -> None:
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        answer = self.answer(next_fault() if self.path.endswith(("_search", "_bulk")) else "", body)
        text = json.dumps(answer[1]).encode() if answer else b""
        entry = {"path": self.path, "authorization": self.headers["Authorization"], "sent": len(body), "received": len(text)}
        with open("requests", "a") as log:
            log.write(json.dumps(entry) + "\n")
        if answer:
            self.send_response(answer[0])
            self.send_header("Content-Length", str(len(text)))
            self.send_header("Connection", "close")
            self.end_headers()
            self.wfile.write(text)

    do_POST = do_PUT = do_GET


server = ThreadingHTTPServer(("127.0.0.1", 0), Proxy)
if len(sys.argv) > 2:
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(sys.argv[2], sys.argv[3])
    server.socket = context.wrap_socket(server.socket, server_side=True)
Path("proxy").write_text(f"{'https' if len(sys.argv) > 2 else 'http'}://127.0.0.1:{server.server_port}\n")
server.serve_forever()
