"""Prints Markdown tables as their rows are measured, and keeps a copy."""

from pathlib import Path


class PeerTime(float):
    """Another tool's seconds, with the threads that it kept busy on average."""

    threads: float

    def __new__(cls, seconds: float, threads: float) -> "PeerTime":
        time = super().__new__(cls, seconds)
        time.threads = threads
        return time

    def scaled(self, factor: float) -> "PeerTime":
        return PeerTime(self * factor, self.threads)


class Report:
    def __init__(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self.folder = folder
        self.file = (folder / "report.md").open("w")

    def line(self, text: str = "") -> None:
        print(text, flush=True)
        print(text, file=self.file, flush=True)

    def table(self, title: str, *columns: str) -> None:
        self.line(f"\n### {title}\n")
        self.row(*columns)
        self.line("|---" + "|--:" * (len(columns) - 1) + "|")

    def row(self, *cells: object) -> None:
        self.line("| " + " | ".join(map(show, cells)) + " |")


def show(cell: object) -> str:
    if isinstance(cell, PeerTime):
        return f"{show(float(cell))} ({cell.threads:.1f} threads)"
    if isinstance(cell, float):
        return f"{cell:.0f}" if cell >= 100 else f"{cell:.3g}"
    if isinstance(cell, int):
        return f"{cell:,}"
    return "" if cell is None else str(cell)


def ratio(slow: float | None, fast: float) -> str | None:
    return None if slow is None else f"{show(slow / fast)}×"
