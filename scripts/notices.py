#!/usr/bin/env python3
"""Prints the licences of extendc and of all that is inside it: LLVM, Rust's library, the crates and the charts' font.

The texts are taken from what the build itself uses. Each is printed once, under the names of all that it covers.
"""

import html
import json
import os
import re
import subprocess
import sys
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
TARGET = "x86_64-unknown-linux-gnu"
# The compiler, and the archive that it links into programs.
PRODUCTS = (["--package", "extendc"], ["--package", "extend-stdlib", "--features", "full"])
LICENCE_NAME = re.compile(r"(licen[cs]e|copying|copyright|notice|unlicense)", re.IGNORECASE)

# What a text covers, and the text.
Notice = tuple[str, str]


def output_of(*command: str) -> str:
    return subprocess.run(command, cwd=ROOT, check=True, stdout=subprocess.PIPE, encoding="utf-8").stdout


def read(path: Path) -> str:
    return path.read_text(encoding="utf-8", errors="replace")


def llvm() -> Notice:
    prefix = os.environ.get("LLVM_SYS_191_PREFIX")
    own = [Path(prefix, "include/llvm/Support/LICENSE.TXT"), Path(prefix, "LICENSE.TXT")] if prefix else []
    for path in [*own, Path("/usr/share/doc/llvm-19-dev/copyright")]:
        if path.is_file():
            return "LLVM 19", read(path)
    sys.exit("error: cannot find the licence of LLVM: install llvm-19-dev, or put LICENSE.TXT in LLVM_SYS_191_PREFIX")


def rust_library() -> Notice:
    path = Path(output_of("rustc", "--print", "sysroot").strip(), "share/doc/rust/COPYRIGHT-library.html")
    if not path.is_file():
        sys.exit(f"error: cannot find the licence of Rust's library, {path}: use a toolchain from rustup")
    text = html.unescape(re.sub(r"<head>.*?</head>|<[^>]*>", "", read(path), flags=re.DOTALL))
    return "Rust's standard library", re.sub(r"\n\s*\n", "\n\n", text)


def crates() -> Iterator[Notice]:
    """Gives every licence file of each crate that is linked in, at any depth: that of the font lies beside the font."""
    tree = ["cargo", "tree", "--locked", "--target", TARGET, "--edges", "normal,no-proc-macro", "--prefix", "none"]
    linked = {tuple(line.split()[:2]) for product in PRODUCTS for line in output_of(*tree, *product).splitlines()}
    metadata = ["cargo", "metadata", "--locked", "--format-version", "1", "--all-features", "--filter-platform", TARGET]
    for crate in json.loads(output_of(*metadata))["packages"]:
        if crate["source"] is None or (crate["name"], f"v{crate['version']}") not in linked:
            continue
        title, folder = f"{crate['name']} {crate['version']}", Path(crate["manifest_path"]).parent
        files = sorted(path for path in folder.rglob("*") if LICENCE_NAME.match(path.name) and path.is_file())
        for path in files:
            yield f"{title} ({path.relative_to(folder)})", read(path)
        if not files:
            if not crate["license"]:
                sys.exit(f"error: the crate {title} names no licence")
            authors = ", ".join(crate["authors"]) or "its authors"
            yield title, f"By {authors}, under {crate['license']}. The crate holds no text of its own for that."


def main() -> None:
    covered: dict[str, list[str]] = defaultdict(list)
    for title, text in [("extendc", read(ROOT / "LICENSE")), llvm(), rust_library(), *crates()]:
        covered[text.strip("\n")].append(title)
    rule = "=" * 80
    sections = ["\n".join([rule, *titles, rule, "", text, ""]) for text, titles in covered.items()]
    sys.stdout.buffer.write("\n".join(sections).encode())


if __name__ == "__main__":
    main()
