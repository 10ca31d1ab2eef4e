"""Windows' cmd.exe leaves single quotes in place, and splits an argument at the spaces between them."""

import os
import re
from collections.abc import Sequence

_OPENING = re.compile(r"(--[\w-]+=)?'")


def without_single_quotes(arguments: Sequence[str]) -> list[str]:
    """The arguments as a POSIX shell would have passed them. An apostrophe inside one stays."""
    waiting, cleaned = list(arguments), []
    while waiting:
        opening = _OPENING.match(waiting[0])
        length = _quoted_length(waiting, opening.end()) if opening else 0
        if opening and length and not os.path.lexists(waiting[0]):
            option, quoted = opening[1] or "", " ".join(waiting[:length])
            cleaned.append(option + quoted[opening.end() : -1])
            del waiting[:length]
        else:
            cleaned.append(waiting.pop(0))
    return cleaned


def _quoted_length(arguments: list[str], start: int) -> int:
    """How many arguments a quotation that begins at `start` of the first takes up; 0 if it is none."""
    for length, piece in enumerate([arguments[0][start:], *arguments[1:]], 1):
        if "'" in piece:
            return length if piece.index("'") == len(piece) - 1 else 0
    return 0
