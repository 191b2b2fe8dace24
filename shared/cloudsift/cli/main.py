"""The `cloudsift` command: its subcommands, and how it ends."""

import gc
import os
import signal
import sys
from collections.abc import Sequence
from contextlib import suppress
from typing import NoReturn

import click

import cloudsift
from cloudsift.cli import terminal
from cloudsift.cli.compare import compare
from cloudsift.cli.compile import compile_kernels
from cloudsift.cli.crs import crs
from cloudsift.cli.demo import demo
from cloudsift.cli.doctor import doctor
from cloudsift.cli.info import info
from cloudsift.cli.install_plugin import install_plugin
from cloudsift.cli.pipeline import pipeline
from cloudsift.cli.process import HELP, process_command
from cloudsift.cli.train import train
from cloudsift.core.extras import LEAN_IMPORTS
from cloudsift.errors import CloudsiftError, ParameterError

INTERRUPTED = 130
M_ARENA_MAX = -8


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(cloudsift.__version__, message="cloudsift %(version)s")
def commands() -> None:
    """Thin point clouds by content, and say how much was lost."""


for _command in (
    *map(process_command, HELP),
    train,
    compare,
    info,
    crs,
    pipeline,
    doctor,
    compile_kernels,
    demo,
    install_plugin,
):
    commands.add_command(_command)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status; a fault in the input ends in one line."""
    arguments = list(sys.argv[1:] if arguments is None else arguments) or ["--help"]
    terminal.accept_any_text()
    try:
        return int(commands.main(arguments, "cloudsift", standalone_mode=False) or 0)
    except click.ClickException as error:
        return _fail(error.format_message(), error.exit_code)
    except ParameterError as error:
        return _fail(str(error), 2, is_about_options=True)
    except CloudsiftError as error:
        return _fail(str(error), 1)
    except OSError as error:
        return _fail(terminal.stream_fault(error), 1)
    except MemoryError:
        return _fail(
            "there is not enough memory for this cloud: give a lower --memory, to work in tiles", 1
        )
    except (click.Abort, KeyboardInterrupt):
        return _fail("interrupted", INTERRUPTED)


def _fail(message: str, status: int, is_about_options: bool = False) -> int:
    with suppress(OSError):  # standard error may be full too
        terminal.complain(message, is_about_options)
    return status


def _share_one_heap() -> None:
    """glibc gives each thread a heap, and none reuses what another freed: a tenth more memory."""
    if sys.platform == "linux":
        import ctypes

        with suppress(AttributeError):  # not glibc
            ctypes.CDLL(None).mallopt(M_ARENA_MAX, 1)


def run() -> NoReturn:
    """The program's entry point."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that partial files are removed
    if hasattr(signal, "SIGBREAK"):  # Windows: Ctrl+Break
        signal.signal(signal.SIGBREAK, signal.default_int_handler)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads spin, and none is needed
    os.environ.setdefault(LEAN_IMPORTS, "1")
    gc.set_threshold(2_000_000)  # collecting while numba is imported takes a sixth of a short run
    _share_one_heap()
    status = main()
    if status == INTERRUPTED:  # do not wait for a thread that is still compiling
        sys.stderr.flush()
        os._exit(status)
    gc.freeze()
    sys.exit(status)
