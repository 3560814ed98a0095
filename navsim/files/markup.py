"""Walk through XML with no entities and a limit on nesting."""

from collections.abc import Callable
from pathlib import Path
from xml.parsers import expat

from navsim.errors import InputError

MOST_DEPTH = 100


def walk_xml(
    text: str,
    path: Path,
    on_start: Callable[[str, dict[str, str], int], None],
    on_end: Callable[[str, str], None] = lambda tag, content: None,
) -> None:
    """Call `on_start(tag, attributes, line)` and `on_end(tag, its last run of text)` in order."""
    parser = expat.ParserCreate()
    parser.buffer_text = True
    body = text.lstrip()
    blank_lines = text.count("\n", 0, len(text) - len(body))
    pieces: list[str] = []
    depth = 0

    def refuse_here(cause: str) -> None:
        raise InputError(f"{path}, line {parser.CurrentLineNumber + blank_lines}: {cause}")

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal depth
        depth += 1
        if depth > MOST_DEPTH:
            refuse_here(f"elements are nested over the limit of {MOST_DEPTH}. Check the file.")
        pieces.clear()
        on_start(tag, attributes, parser.CurrentLineNumber + blank_lines)

    def end(tag: str) -> None:
        nonlocal depth
        depth -= 1
        on_end(tag, "".join(pieces))
        pieces.clear()

    def refuse_entity(*_: object) -> None:
        refuse_here("XML entities are not expanded. Write out their text instead.")

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler = pieces.append
    parser.EntityDeclHandler = parser.SkippedEntityHandler = refuse_entity
    try:
        parser.Parse(body, True)
    except expat.ExpatError as error:
        cut_short = depth > 0 and error.lineno > body.rstrip().count("\n")
        raise InputError(
            f"{path}, line {error.lineno + blank_lines}: the XML is "
            f"{'cut short' if cut_short else 'broken'} ({expat.ErrorString(error.code)}). "
            "Fetch or export it again."
        ) from None
