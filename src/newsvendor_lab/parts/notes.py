"""`Notes`: the notes of many solutions and runs, gathered for a result that is built on them."""

import re
import warnings
from collections.abc import Callable, Iterable, Sequence
from weakref import WeakSet

#: Of notes that differ only in their figures and names, so many are each given in full.
_MOST_VARIANTS = 3
#: The package has fewer kinds of note than this. Only messages from a user's own code can exceed it.
_MOST_KINDS = 40
_NUMBER = re.compile(r"[-+]?\d[\d.,]*(?:e[-+]?\d+)?")
_LIST_OF_BLANKS = re.compile(r"#(?:(?:[\s,;()%]|and|more)*#)*(?: more)?")
#: A saved run keeps its notes as text, so a routine one can be known only by its opening words.
_ROUTINE_OPENINGS = (
    "Theory has no order for ",
    "In place of an order in theory, ",
    "There is no rest point for ",
    "Rest points for ",
    "The rest points beside ",
    "The supplier's regimes ",
)

Place = str | int


def is_routine(note: str) -> bool:
    """Whether it is a common note that casts doubt on no figure.

    Such notes only say why theory has no figure. Warnings and the terminal's short form leave them out.
    """
    return any(note.startswith(start) or f": {start}" in note for start in _ROUTINE_OPENINGS)


class NoteWarning(UserWarning):
    """The notes that go with a bare number, a table or a plot."""


def _kind(note: str, names: Sequence[str]) -> str:
    """The note with a blank in place of each name, figure or list of them."""
    unnumbered = {re.sub(r" \d+$", "", name) for name in names}
    for name in sorted(filter(None, unnumbered), key=len, reverse=True):
        note = re.sub(rf"(?<!\w){re.escape(name)}(?!\w)", "#", note)
    return _LIST_OF_BLANKS.sub("#", _NUMBER.sub("#", note))


class Notes:
    """Keeps every note with the place where it arose, and words each kind of note once.

    With a `unit`, such as "points", the places are counted: "At 3 of 12 points: ...". Without one they are
    named, and each place must read as a phrase: "In A against B and 2 more: ...". A note that arose
    everywhere is given as it is. `listed_in` tells the reader where to find all the `rows`.

    >>> from newsvendor_lab.parts.notes import Notes
    >>> notes = Notes("points")
    >>> notes.add(1, ["Orders are rounded.", "The price sits on a bound."])
    >>> notes.add(2, ["Orders are rounded."])
    >>> notes.worded()
    ['Orders are rounded.', 'At 1 of 2 points: The price sits on a bound.']
    """

    def __init__(self, unit: str | None = None, listed_in: str | None = None) -> None:
        self._unit, self._listed_in = unit, listed_in
        self._places: list[Place] = []
        #: For each note, the positions in `_places` at which it arose.
        self._arose_at: dict[str, list[int]] = {}
        #: The notes of each kind, in the order in which they first arose.
        self._kinds: dict[str, list[str]] = {}

    def add(self, place: Place, notes: Iterable[str], names: Sequence[str] = ()) -> None:
        """Adds one place with all of its notes, if any. `names` are those of its retailers."""
        position = len(self._places)
        self._places.append(place)
        for note in dict.fromkeys(notes):
            if note not in self._arose_at:
                self._arose_at[note] = []
                self._kinds.setdefault(_kind(note, names), []).append(note)
            self._arose_at[note].append(position)

    def _where(self, positions: Sequence[int]) -> str:
        if self._unit:
            return f"At {len(positions):,} of {len(self._places):,} {self._unit}"
        first = str(self._places[positions[0]])
        others = f" and {len(positions) - 1:,} more" if len(positions) > 1 else ""
        return first[:1].upper() + first[1:] + others

    def _word_one(self, note: str) -> str:
        positions = self._arose_at[note]
        return note if len(positions) == len(self._places) else f"{self._where(positions)}: {note}"

    def _word_kind(self, variants: list[str]) -> list[str]:
        """Notes that arose everywhere, or that are few, are each given. The first stands for any others."""
        local = [note for note in variants if len(self._arose_at[note]) < len(self._places)]
        if len(local) <= _MOST_VARIANTS:
            return [self._word_one(note) for note in variants]
        everywhere = [note for note in variants if len(self._arose_at[note]) == len(self._places)]
        positions = sorted({position for note in local for position in self._arose_at[note]})
        merged = f"{self._where(positions)}, with figures or names that differ{self._reference}. The first"
        return [*everywhere, f"{merged}: {local[0]}"]

    @property
    def _reference(self) -> str:
        return f" (see {self._listed_in})" if self._listed_in else ""

    def worded(self, in_full: bool = False) -> list[str]:
        """The notes for a reader. Their number does not grow with the number of places.

        A result that has only a few places, and saves no `rows`, asks for each note `in_full`.
        """
        if in_full:
            return [self._word_one(note) for note in self._arose_at]
        kinds = list(self._kinds.values())
        lines = [line for variants in kinds[:_MOST_KINDS] for line in self._word_kind(variants)]
        if len(kinds) > _MOST_KINDS:
            lines.append(f"There are {len(kinds) - _MOST_KINDS:,} more kinds of note{self._reference}.")
        return lines

    def rows(self) -> list[tuple[Place, str]]:
        """Every note in full with its place, in the order of the places."""
        found = [(position, note) for note, positions in self._arose_at.items() for position in positions]
        return [(self._places[position], note) for position, note in sorted(found, key=lambda row: row[0])]

    def warn(self) -> None:
        """For a public function whose result has no room for notes: gives them to its caller as a warning."""
        if lines := [line for line in self.worded() if not is_routine(line)]:
            warnings.warn("\n".join(lines), NoteWarning, stacklevel=3)

    def listen(self) -> None:
        """From now on, adds whatever is announced in this process."""
        _listeners.add(self)

    def stop_listening(self) -> None:
        _listeners.discard(self)


_listeners: WeakSet[Notes] = WeakSet()


def announce(place: Callable[[], str], notes: Callable[[], list[str]], names: Sequence[str]) -> None:
    """Passes the notes of a solution or a run to every `Notes` that listens, as that of a study does.

    `place` and `notes` are functions, so that nothing is worked out unless somebody listens.
    """
    if listeners := list(_listeners):
        found = notes()
        where = place() if found else ""
        for listener in listeners:
            listener.add(where, found, names)
