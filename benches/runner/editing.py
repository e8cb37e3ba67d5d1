"""Time the answers of `extendc lsp` while a program of 1,000 lines is edited.

The program is made of the benchmarks and the examples. The requests come right after an edit, so that no
answer is served from a cache.
"""

import argparse
import json
import re
import statistics
import subprocess
import tempfile
import time
from collections import defaultdict
from pathlib import Path
from typing import Any

from . import tools
from .command import absolute
from .workloads import ROOT

LINES = 1000
EDITS = 80
REQUESTS = ["hover", "definition", "references", "rename", "completion", "signatureHelp", "formatting"]


def program() -> str:
    """Joins programs, each with its functions renamed, under one `main`."""
    parts: list[str] = []
    for path in sorted([*ROOT.glob("benches/*/*.xtnd"), *ROOT.glob("examples/*.xtnd")]) * 2:
        text = path.read_text()
        if re.search(r"^(global|extern|import)", text, re.MULTILINE):
            continue
        for name in set(re.findall(r"^(?:\[.*?\] )?(\w+)\(", text, re.MULTILINE)):
            text = re.sub(rf"\b{name}\(", f"{name}_{len(parts)}(", text)
        parts.append(text)
        if sum(part.count("\n") + 1 for part in parts) >= LINES:
            break
    calls = " ->\n    ".join(f"main_{index}(args)" for index in range(len(parts)))
    return "".join(parts) + f"main(args) {{\n  return {calls};\n}}\n"


class Client:
    def __init__(self, extendc: Path) -> None:
        self.server = subprocess.Popen([extendc, "lsp", "--stdio"], stdin=subprocess.PIPE, stdout=subprocess.PIPE)

    def send(self, **message: object) -> None:
        assert self.server.stdin
        body = json.dumps({"jsonrpc": "2.0", **message}).encode()
        self.server.stdin.write(b"Content-Length: %d\r\n\r\n%s" % (len(body), body))
        self.server.stdin.flush()

    def exchange(self, **message: object) -> tuple[dict[str, Any], float]:
        """Gives the server's next message, and the milliseconds until it came."""
        assert self.server.stdout
        start = time.perf_counter()
        self.send(**message)
        length = int(self.server.stdout.readline().split(b":")[1])
        self.server.stdout.readline()
        body = self.server.stdout.read(length)
        milliseconds = (time.perf_counter() - start) * 1000
        return json.loads(body), milliseconds


def measure(extendc: Path, text: str, folder: Path) -> dict[str, list[float]]:
    client, times = Client(extendc), defaultdict(list)
    document = {"uri": (folder / "large.xtnd").as_uri()}
    client.exchange(id=0, method="initialize", params={"rootUri": folder.as_uri(), "capabilities": {}})
    item = {**document, "languageId": "extend", "version": 0, "text": text}
    client.exchange(method="textDocument/didOpen", params={"textDocument": item})
    declarations = [(line, re.match(r"  \[.*?\] (?=\w)", code)) for line, code in enumerate(text.splitlines())]
    ranges = [{"line": line, "character": found.end()} for line, found in declarations if found]
    for version, position in enumerate(ranges[:: len(ranges) // EDITS + 1], 1):
        changes = [{"text": f"{text}// {version}\n"}]
        edit = {"textDocument": {**document, "version": version}, "contentChanges": changes}
        times["diagnostics"].append(client.exchange(method="textDocument/didChange", params=edit)[1])
        for request in REQUESTS:
            params = {"textDocument": document, "position": position, "newName": "renamed"}
            answer, milliseconds = client.exchange(id=version, method=f"textDocument/{request}", params=params)
            assert "result" in answer, answer
            times[request].append(milliseconds)
            if request == "hover" and "Plan: **" not in answer["result"]["contents"]["value"]:
                times["hover that had no plan"].append(milliseconds)
    client.exchange(id=0, method="shutdown")
    client.send(method="exit")
    client.server.wait()
    return times


def main() -> int:
    parser = argparse.ArgumentParser(prog="benches/editing", description=__doc__)
    parser.add_argument("--extendc", type=absolute, help="the compiler to time (default: a release build)")
    parser.add_argument("--program", type=Path, help="another program to edit, which imports nothing")
    options = parser.parse_args()
    text = options.program.read_text() if options.program else program()
    with tempfile.TemporaryDirectory() as folder:
        times = measure(options.extendc or tools.build_extendc(), text, Path(folder))
    print(f"{len(text.splitlines())} lines; the number of answers, and their median and worst time in ms")
    for name, values in times.items():
        print(f"{name:25}{len(values):5}{statistics.median(values):7.1f}{max(values):7.1f}")
    return 0
