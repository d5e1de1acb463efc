"""The `rooftrace` command."""

from __future__ import annotations

import json
import logging
import os
import sys
import warnings
from collections.abc import Sequence

from ..errors import CancelledError, InputError, RooftraceError
from .arguments import find_commands, parse
from .console import Console

_FAILED = 1
_BAD_INPUT = 2
_SIGNALLED = 128


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit code. Without `arguments` it is the process's own, and may end it."""
    for stream in (sys.stdout, sys.stderr):
        # A console without "m²", or a file name that is not UTF-8, must not end the run.
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    options = parse(sys.argv[1:] if arguments is None else arguments)
    function = find_commands()[options.pop("command")]
    as_json = options.pop("json", False)
    console = Console(sys.stderr, quiet=options.pop("quiet", False))
    # What matters of Dask's troubles arrives as an error of ours; its log would bury that in tracebacks.
    logging.disable(logging.CRITICAL)
    try:
        with console.watching_signals(), warnings.catch_warnings():
            warnings.filterwarnings("ignore", category=FutureWarning, module="osgeo")
            result = function(**options, feedback=console)
    except CancelledError:
        console.say("Interrupted. No output was written.")
        if arguments is None:
            console.close()
            # Everything is tidied away, but Python would wait for threads that are in the middle of compiled code.
            os._exit(_SIGNALLED + console.signal_number)
        return _SIGNALLED + console.signal_number
    except RooftraceError as error:
        console.say(f"Error: {error}")
        return _BAD_INPUT if isinstance(error, InputError) else _FAILED
    except MemoryError:
        console.say("Error: The computer ran out of memory. Lower --tile-size or --threads.")
        return _FAILED
    except OSError as error:
        console.say(f"Error: A file could not be used ({error}). Check the disk's free space and permissions.")
        return _FAILED
    finally:
        logging.disable(logging.NOTSET)
        console.close()
    text = json.dumps(result, indent=1) if as_json else function.declaration.command_text(result)
    sys.stdout.write(text + "\n")
    return 0
