"""Reads a folder of workloads: NAME.xtnd, sizes.txt, tenths.txt and peers/."""

from dataclasses import dataclass
from pathlib import Path

BENCHES = Path(__file__).resolve().parent.parent
ROOT = BENCHES.parent

# The name of each peer, and the end of its file's name.
PEERS = {"C": ".c", "Numba": ".py", "NumPy": "_numpy.py"}


class Failure(Exception):
    """Something went wrong that the user can act on. The message says what."""


@dataclass(frozen=True)
class Workload:
    name: str
    folder: Path
    sizes: dict[str, list[str]]
    """The program's arguments for "small", "full" and, where the folder lists it, "tenth"."""
    allowed_megabytes: float

    @property
    def program(self) -> Path:
        return self.folder / f"{self.name}.xtnd"

    def peer(self, who: str) -> Path:
        return self.folder / "peers" / f"{self.name}{PEERS[who]}"


def read_table(path: Path, width: int) -> list[list[str]]:
    """Return the fields of each line that is not blank or a comment."""
    rows = []
    for number, line in enumerate(path.read_text().splitlines(), 1):
        if line.strip() and not line.startswith("#"):
            rows.append([field.strip() for field in line.split("|")])
            if len(rows[-1]) != width:
                raise Failure(f"{path}:{number}: expected {width} fields with | between them")
    return rows


def select(folder: Path, names: list[str]) -> list[Workload]:
    """Return the named workloads of the folder, or all of them if none is named."""
    tenths_path = folder / "tenths.txt"
    tenths = {name: sizes for name, sizes in read_table(tenths_path, 2)} if tenths_path.exists() else {}
    found = {}
    for name, small, full, allowed in read_table(folder / "sizes.txt", 4):
        if not allowed.isdecimal():
            raise Failure(f"{folder / 'sizes.txt'}: the memory allowed for {name} is not a whole number: {allowed}")
        sizes = {"small": small, "tenth": tenths.get(name), "full": full}
        found[name] = Workload(name, folder, {key: text.split() for key, text in sizes.items() if text}, int(allowed))
    if unknown := [name for name in names if name not in found]:
        raise Failure(f"{folder} has no workload {', '.join(unknown)}; it has {', '.join(found)}")
    return [found[name] for name in names or found]
