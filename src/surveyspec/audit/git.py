"""Reading from a git repository. Nothing here runs a repository's own hooks, filters or fetches."""

import os
import subprocess
from pathlib import Path

_SETTINGS = ("-c", "core.fsmonitor=false", "-c", "protocol.allow=never")
_ENVIRONMENT = {"GIT_NO_LAZY_FETCH": "1", "GIT_OPTIONAL_LOCKS": "0", "GIT_TERMINAL_PROMPT": "0"}


def _git(folder: Path, *arguments: str) -> bytes | None:
    try:
        done = subprocess.run(
            ["git", "-C", str(folder), *_SETTINGS, *arguments],
            capture_output=True,
            stdin=subprocess.DEVNULL,
            env=os.environ | _ENVIRONMENT,
            timeout=120,
        )
    except (OSError, ValueError, subprocess.TimeoutExpired):
        return None
    return None if done.returncode else done.stdout


def commit_of(folder: Path, revision: str = "HEAD") -> str | None:
    found = _git(folder, "rev-parse", "--verify", "--quiet", "--end-of-options", f"{revision}^{{commit}}")
    return found.decode().strip() if found else None


def committed_at(folder: Path, commit: str) -> int | None:
    """In seconds since 1970."""
    lines = (_git(folder, "cat-file", "commit", commit) or b"").splitlines()
    return next((int(line.split()[-2]) for line in lines if line.startswith(b"committer ")), None)


def content_at(folder: Path, commit: str, name: str) -> bytes | None:
    """A file as it was committed. `name` is relative to `folder`."""
    return _git(folder, "cat-file", "blob", f"{commit}:./{name}")


def top_folder(folder: Path) -> Path | None:
    found = _git(folder, "rev-parse", "--show-toplevel")
    return Path(os.fsdecode(found.strip())) if found else None
