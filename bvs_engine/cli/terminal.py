"""Exit statuses, and text that is safe to print."""

import os
import shlex
import subprocess

RUN_FAILED = 1
BAD_INPUT = 2
INTERRUPTED = 130


def shell_word(text: object) -> str:
    """Quoted for this system's shell."""
    return subprocess.list2cmdline([str(text)]) if os.name == "nt" else shlex.quote(str(text))


def printable(text: object) -> str:
    """One line with no control characters, since a column's name could otherwise steer the terminal."""
    return "".join(character if character.isprintable() else " " for character in str(text))
