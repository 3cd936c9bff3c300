"""Progress messages, warnings and the time of each phase."""

from __future__ import annotations

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager


class Progress:
    """Reports on standard error, and remembers what belongs in the summary."""

    def __init__(self, quiet: bool = False) -> None:
        self.quiet = quiet
        self.warnings: list[str] = []
        self.seconds: dict[str, float] = {}

    def say(self, message: str) -> None:
        if not self.quiet:
            print(f"dpl-spark: {message}", file=sys.stderr, flush=True)

    def warn(self, message: str) -> None:
        """Show a warning once, even when quiet."""
        if message not in self.warnings:
            self.warnings.append(message)
            print(f"dpl-spark: warning: {message}", file=sys.stderr, flush=True)

    @contextmanager
    def phase(self, name: str) -> Iterator[None]:
        """Add the time of the enclosed work to the phase `name`. Phases do not nest."""
        started = time.perf_counter()
        try:
            yield
        finally:
            self.seconds[name] = self.seconds.get(name, 0.0) + time.perf_counter() - started
