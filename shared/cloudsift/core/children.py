"""Starting another Python, for work that would hold this one's interpreter lock."""

import os
import subprocess
import sys
from pathlib import Path


def start_python(
    code: str, *arguments: object, **variables: str
) -> "subprocess.Popen[bytes] | None":
    """It imports from where this one does, and has pipes for its input and output.

    None if it cannot start, as in a host whose `sys.executable` is the host itself.
    """
    if not Path(sys.executable or "").name.lower().startswith("python"):
        return None
    first = len(arguments) + 1
    program = f"import sys; sys.path[:] = sys.argv[{first}:]; del sys.argv[{first}:]\n{code}"
    try:
        return subprocess.Popen(
            [sys.executable, "-S", "-c", program, *map(str, (*arguments, *sys.path))],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | variables,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
    except OSError:
        return None
