"""XML, with entities off."""

import re
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from sonoform.errors import InputError

_DEEPEST = 100


def parse_xml(text: str) -> Element:
    """The root element. Namespaces and prefixes are dropped from the names."""
    builder, parser, depth = TreeBuilder(), expat.ParserCreate(), 0

    def start(name: str, attributes: dict[str, str]) -> None:
        nonlocal depth
        if (depth := depth + 1) > _DEEPEST:
            raise InputError(f"line {parser.CurrentLineNumber}: the XML is nested too deeply")
        builder.start(name.rpartition(":")[2], attributes)

    def end(name: str) -> None:
        nonlocal depth
        depth -= 1
        builder.end(name.rpartition(":")[2])

    def refuse_entity(*_: object) -> None:
        raise InputError(
            f"line {parser.CurrentLineNumber}: XML entities are not read; write them out"
        )

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler, parser.EntityDeclHandler = builder.data, refuse_entity
    try:
        # The text is already decoded, whatever its declaration says.
        parser.Parse(re.sub(r"\A(\s*)<\?xml[^>]*\?>", r"\1", text), True)
    except expat.ExpatError as error:
        raise InputError(
            f"line {error.lineno}: not valid XML: {expat.ErrorString(error.code)}"
        ) from None
    return builder.close()
