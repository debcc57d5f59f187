"""The options and messages that the commands share."""

import shutil
import sys
import textwrap
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from surveyspec import text

if TYPE_CHECKING:
    from surveyspec.engine.results import Finding
    from surveyspec.survey.public import Survey

SpecPath = Annotated[Path, typer.Argument(metavar="SPEC", help="The survey's YAML file.")]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="Where to write. By default, out/NAME beside NAME.yaml.")]
Workers = Annotated[int | None, typer.Option(min=1, metavar="N", help="Threads for long work. By default, one a core.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run long work on this Dask cluster.")]
AllowNetwork = Annotated[bool, typer.Option("--allow-network", help="Let the spec name files on other machines.")]
Strict = Annotated[
    bool, typer.Option("--strict", help="Exit with status 1 on a warning that the spec does not accept.")
]

_PATIENCE = 0.5  # seconds of work before a bar is worth its import


def say(message: str, *, error: bool = False) -> None:
    """Users' text cannot steer the terminal. Prose is wrapped for a person, and left whole for a program."""
    stream = sys.stderr if error else sys.stdout
    width = min(shutil.get_terminal_size().columns, 120)
    for written in message.split("\n"):
        line = "".join(letter if letter.isprintable() else " " for letter in written)
        if stream.isatty() and "  " not in line.strip():
            indent = " " * (len(line) - len(line.lstrip(" -")))
            line = textwrap.fill(line, width, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False)
        print(line, file=stream)


@contextmanager
def progress_bars() -> Iterator[Callable[[str, int, int], None]]:
    started, tasks = time.monotonic(), {}
    bars: Any = None

    def show(title: str, done: int, total: int) -> None:
        nonlocal bars
        if bars is None and sys.stderr.isatty() and time.monotonic() - started > _PATIENCE and done < total:
            from rich.console import Console
            from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

            columns = (TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn())
            bars = Progress(*columns, TimeRemainingColumn(), console=Console(stderr=True), transient=True)
            bars.start()
        if bars is not None:
            if title not in tasks:
                tasks[title] = bars.add_task(title)
            bars.update(tasks[title], completed=done, total=total, visible=done < total)

    try:
        yield show
    except KeyboardInterrupt:
        say("Stopped. Earlier outputs are as they were.", error=True)
        raise typer.Exit(130) from None
    finally:
        if bars is not None:
            bars.stop()


@contextmanager
def opened(
    spec: Path, allow_network: bool, workers: int | None = None, scheduler: str | None = None
) -> Iterator["Survey"]:
    with progress_bars() as progress:
        from surveyspec.survey.public import load

        yield load(spec, allow_network=allow_network, workers=workers, scheduler=scheduler, progress=progress)


def fail_on_warnings(findings: Sequence["Finding"]) -> None:
    if names := [found.check for found in findings if found.severity == "warning" and not found.accepted]:
        fix = "Mend each, or give the reason for it under `checks: {accept: {NAME: REASON}}`."
        say(f"--strict fails on {text.listed(names, 20)}.\n  {fix}", error=True)
        raise typer.Exit(1)
