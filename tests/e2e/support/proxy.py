"""A proxy on loopback that injects faults. Usage: proxy.py UPSTREAM [CERTIFICATE KEY]

Each line of the file `faults` is used once, for the next search or bulk request that is not about text.
The words in the file `conditions` hold for as long as they are there. Every request is logged to
`requests` and `all-requests`, and the proxy's own URL is written to `proxy`.
"""

import json
import os
import re
import ssl
import sys
import threading
import urllib.error
import urllib.request
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

UPSTREAM = sys.argv[1]
OPENER = urllib.request.build_opener(urllib.request.ProxyHandler({}))
SHARD_LIMIT = "Validation Failed: 1: this action would add [2] shards, but this cluster currently has [1000]/[1000] maximum normal shards open;"
# What the servers say of an item, with its status.
ITEM_ERRORS = {
    "shard-limit": (400, "validation_exception", SHARD_LIMIT),
    "host-object": (400, "document_parsing_exception", "[1:21] object mapping for [host] tried to parse field [host] as object, but found a concrete value"),
    "strict": (400, "strict_dynamic_mapping_exception", "mapping set to strict, dynamic introduction of [timing] within [_doc] is not allowed"),
    "flood-stage": (429, "cluster_block_exception", "index [tlog] blocked by: [TOO_MANY_REQUESTS/12/disk usage exceeded flood-stage watermark, index has read-only-allow-delete block];"),
    "no-auto-create": (403, "security_exception", "action [indices:admin/auto_create] is unauthorized for user [host]"),
    "400": (400, "mapper_parsing_exception", "failed to parse field [pid] of type [long]"),
    "429": (429, "es_rejected_execution_exception", "rejected execution of coordinating operation"),
}
TOO_LARGE = "<html>\r\n<head><title>413 Request Entity Too Large</title></head>\r\n</html>\r\n"


def item(name: str, action: bytes) -> dict:
    status, kind, reason = ITEM_ERRORS[name]
    return {"create": json.loads(action)["create"] | {"status": status, "error": {"type": kind, "reason": reason}}}


def next_fault() -> str:
    faults = Path("faults")
    first, _, rest = (faults.read_text() if faults.exists() else "").partition("\n")
    if first:
        # In one step, or a test that waits for it to be empty may see that too soon.
        Path("faults.next").write_text(rest)
        Path("faults.next").replace(faults)
    return first


class Proxy(BaseHTTPRequestHandler):
    def forward(self, body: bytes, path: str = "") -> tuple[int, dict]:
        headers = {"Content-Type": self.headers.get("Content-Type", "application/json")}
        request = urllib.request.Request(UPSTREAM + (path or self.path), body or None, headers, method=self.command)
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
            rest = body.split(b"\n", 2)[2]
            status, reply = self.forward(rest) if rest else (200, {"items": []})
            reply["items"].insert(0, item(fault[4:], body.split(b"\n")[0]))
            return status, reply | {"errors": True}
        status, reply = self.forward(body)
        if fault == "shard":
            reply["hits"]["hits"] = []
            reply["_shards"] |= {"failed": 1, "failures": [{"reason": error}]}
        if fault == "timed_out":
            reply["hits"]["hits"] = []
            reply["timed_out"] = True
        return None if fault == "drop" else (status, reply)

    def under_conditions(self, body: bytes) -> tuple[int, dict | str] | None:
        is_bulk, name = self.path.endswith("_bulk"), self.path.split("/")[-1]
        for condition in Path("conditions").read_text().split() if Path("conditions").exists() else []:
            if condition.isdigit() and len(body) > int(condition):
                return 413, TOO_LARGE
            if condition in ITEM_ERRORS and is_bulk:
                return 200, {"errors": True, "items": [item(condition, action) for action in body.splitlines()[::2]]}
            if condition == "write-only" and not is_bulk or condition == "no-text" and "seen-" in self.path:
                return 403, {"error": {"type": "security_exception", "reason": "action is unauthorized for user [host]"}}
            if condition == "elasticsearch" and self.path == "/":
                return 200, {"version": {"number": "8.15.0"}}
            # The server has no data streams. An alias stands in, and this for their rules.
            if condition == "data-stream" and self.path.startswith("/_data_stream/"):
                return self.forward(json.dumps({"aliases": {name: {"is_write_index": True}}}).encode(), f"/{name}-000001")
            if condition == "data-stream" and self.path.startswith("/_index_template/"):
                template = json.loads(body)
                del template["data_stream"]
                return self.forward(json.dumps(template | {"index_patterns": [template["index_patterns"][0] + "-0*"]}).encode())
            if condition == "data-stream" and "/_doc/" in self.path:
                return 404, {"error": {"type": "index_not_found_exception", "reason": "no such index"}}
            if condition == "data-stream" and is_bulk and not all("@timestamp" in json.loads(line) for line in body.splitlines()[1::2]):
                return 400, {"error": {"type": "document_parsing_exception", "reason": "data stream timestamp field [@timestamp] is missing"}}
        return None

    def do_GET(self) -> None:
        body, asked = self.rfile.read(int(self.headers.get("Content-Length", 0))), self.path
        # As a forward proxy it is given whole URLs, and as a reverse one it has a path of its own.
        self.path = re.sub(r"^(http://[^/]*)?(/es(@v1)?(?=/))?", "", asked)
        # The server has no plugin that would know these.
        sent, body = body, re.sub(rb',"(index.lifecycle|plugins)[^"]*":"[^"]*"', b"", body)
        takes_fault = self.path.endswith(("_search", "_bulk")) and "seen-" not in self.path
        answer = self.under_conditions(body) or self.answer(next_fault() if takes_fault else "", body)
        text = b"" if not answer else answer[1].encode() if isinstance(answer[1], str) else json.dumps(answer[1]).encode()
        entry = {"path": asked, "authorization": self.headers["Authorization"], "sent": len(body), "received": len(text)}
        with open("requests", "a") as log:
            log.write(json.dumps(entry | {"proxy_authorization": self.headers["Proxy-Authorization"]}) + "\n")
        with open("all-requests", "ab", buffering=0) as whole_log:
            whole_log.write(json.dumps({"method": self.command, "path": self.path, "body": sent.decode()}).encode() + b"\n")
        if answer:
            self.send_response(answer[0])
            self.send_header("Content-Length", str(len(text)))
            self.send_header("Connection", "close")
            self.end_headers()
            self.wfile.write(text)

    do_POST = do_PUT = do_GET


server = ThreadingHTTPServer(("127.0.0.1", int(os.environ.get("PORT", 0))), Proxy)
if len(sys.argv) > 2:
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(sys.argv[2], sys.argv[3])
    server.socket = context.wrap_socket(server.socket, server_side=True)
Path("proxy").write_text(f"{'https' if len(sys.argv) > 2 else 'http'}://127.0.0.1:{server.server_port}\n")
server.serve_forever()
