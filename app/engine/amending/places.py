"""The instruction at which a changed run goes on."""

from cellbench.app.engine.amending.draft import Draft
from cellbench.app.engine.protocol import program
from cellbench.app.engine.protocol.program import Protocol
from cellbench.estimation.core.errors import InputError

MOST_LINES_NAMED = 8


def image_of(draft: Draft, index: int) -> int:
    """If its line is gone, the run goes on after the nearest one above it that is still there."""
    images = draft.images
    if index < len(images) and (image := images[index]) is not None:
        return image
    place = next((each for each in reversed(images[:index]) if each is not None), -1) + 1
    # That one may be in a block which the run has left, or has decided against.
    for old, image in zip(draft.old.instructions[:index], images, strict=False):
        if isinstance(old, program.Branch) and image is not None and old.otherwise <= index:
            new = draft.new.instructions[image]
            assert isinstance(new, program.Branch)
            place = max(place, new.after if old.after <= index else new.otherwise)
    return place


def index_of_line(protocol: Protocol, line: int, near: int) -> int:
    """A line of a definition is there once for each `Do`, so it takes the one that runs now."""
    starts: dict[tuple[tuple[str, int], ...], int] = {}
    for index, origin in enumerate(protocol.origins):
        if ("", line) in origin and not isinstance(protocol.instructions[index], program.EndBranch):
            starts.setdefault(origin[: origin.index(("", line))], index)
    if not starts:
        raise InputError(f"Line {line} has nothing to run. Name the line of a step or a statement.")
    if len(starts) == 1:
        return starts.popitem()[1]
    here = protocol.origins[min(near, len(protocol.origins) - 1)]
    shared = {via: sum(via[:n] == here[:n] for n in range(1, len(via) + 1)) for via in starts}
    if len(best := [via for via in starts if shared[via] == max(shared.values())]) == 1:
        return starts[best[0]]
    lines = " or ".join(dict.fromkeys(str(via[0][1]) for via in best[:MOST_LINES_NAMED]))
    raise InputError(f"Line {line} is done from several places. Go to line {lines} instead.")


def start_of_what_is_left(protocol: Protocol, start: int, target: int) -> int:
    """A loop that is jumped out of loses its later passes too."""
    return min([start, *(set(protocol.around(start)) - set(protocol.around(target)))])
