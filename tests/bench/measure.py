"""Timing commands with hyperfine, and printing the ratios as Markdown tables."""

import json
import shlex
import statistics
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

ROUNDS = 3


@dataclass
class Job:
    command: str
    before: str = "true"  # runs before each timing, and is not counted
    check: str = "true"  # must succeed on what the last run left


def shell(command: str) -> None:
    subprocess.run(command, shell=True, check=True, stdout=subprocess.DEVNULL)


def time_once(job: Job, runs: int, warm_up: bool) -> list[float]:
    with tempfile.NamedTemporaryFile() as report:
        before = [] if job.before == "true" else ["--prepare", f"sh -c {shlex.quote(job.before)}"]
        subprocess.run(
            ["hyperfine", "--shell=none", "--style=none", f"--warmup={int(warm_up)}", f"--runs={runs}", *before,
             "--export-json", report.name, job.command],
            check=True, stderr=subprocess.DEVNULL,
        )
        return json.loads(Path(report.name).read_text())["results"][0]["times"]


def medians(jobs: dict[str, Job], runs: int) -> dict[str, float]:
    """The jobs take turns, so that a drift in the machine's speed falls on all alike."""
    times: dict[str, list[float]] = {name: [] for name in jobs}
    for round_number in range(ROUNDS):
        for name, job in jobs.items():
            times[name] += time_once(job, -(-runs // ROUNDS), round_number == 0)
            if round_number == 0:
                shell(job.check)
    return {name: statistics.median(samples) for name, samples in times.items()}


def peak_mib(job: Job) -> float:
    shell(job.before)
    with tempfile.NamedTemporaryFile() as report:
        shell(f"/usr/bin/time -f %M -o {report.name} {job.command} 2>/dev/null")
        return int(Path(report.name).read_text()) / 1024


def seconds(value: float) -> str:
    return f"{value * 1000:.3g} ms" if value < 1 else f"{value:.2f} s"


def against(value: float, target: float | None, digits: int = 2) -> str:
    """A figure that misses its target is bold."""
    text = f"{value:.{digits}f}"
    return f"**{text}**" if target is not None and float(text) > target else text


def heading(*cells: str) -> None:
    print()
    row(*cells)
    row(*["---"] * len(cells))


def row(*cells: str) -> None:
    print("| " + " | ".join(cells) + " |", flush=True)
