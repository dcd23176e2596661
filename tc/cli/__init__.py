"""The command: its exit codes. Each verb has a module, imported late because it is slow to load."""

import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module

from tc.cli.arguments import parse
from tc.core.errors import naming_flags


@contextmanager
def _unwinding_on_signals() -> Iterator[None]:
    """A request to end raises, as Ctrl-C does, so that temporary files are removed on the way out."""

    def end(number: int, _: object) -> None:
        raise SystemExit(128 + number)

    names = ("SIGTERM", "SIGHUP") if threading.current_thread() is threading.main_thread() else ()
    numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
    numbers = [number for number in numbers if signal.getsignal(number) == signal.SIG_DFL]  # nohup's choice stands
    for number in numbers:
        signal.signal(number, end)
    try:
        yield
    finally:
        for number in numbers:
            signal.signal(number, signal.SIG_DFL)


def main(argv: Sequence[str] | None = None) -> int:
    arguments = parse(argv)
    try:
        with _unwinding_on_signals(), naming_flags():
            import_module(f"tc.cli.{arguments.command}").run(arguments)
    except KeyboardInterrupt:
        return 130
    except ValueError as error:
        message = str(error)
    except OSError as error:
        message = f"{error.filename}: {error.strerror}." if error.filename else str(error)
    except MemoryError as error:
        message = f"Out of memory. {error}"
    else:
        return 0
    print("error:", " ".join(message.splitlines()), file=sys.stderr)
    return 1
