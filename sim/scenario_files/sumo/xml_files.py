"""Reads XML files into elements: gzip, encodings, includes, and limits against hostile files."""

import os
import re
from pathlib import Path
from urllib.parse import unquote
from xml.parsers import expat

from sliproad.sim.errors import InputError
from sliproad.sim.formats.text import GZIP, decode, gunzipped, read_bytes
from sliproad.sim.scenario_files.sumo.element import Element

# The limits hold for a scenario's files together, so that includes cannot multiply them.
MOST_BYTES = 500_000_000
_MOST_ELEMENTS = 5_000_000
_MOST_FILES = 2000
DEEPEST_NESTING = 50

_DECLARATION = re.compile(r"\A\s*<\?xml\s[^>]*\?>")


def locate(name: str, named_in: Element) -> Path:
    """The file that an element names, relative to the element's own file."""
    # SUMO escapes spaces when it saves a configuration, and Windows users write backslashes.
    plain = unquote(os.path.expandvars(name)).replace("\\", "/")
    for spelling in (name, plain, os.path.expanduser(plain.replace("\0", ""))):  # noqa: PTH111
        if os.path.isfile(path := named_in.file.parent / spelling):  # noqa: PTH113 (long names)
            return path
    raise named_in.error(f"there is no file {named_in.file.parent / name}")


class Reader:
    """Reads the files of one scenario."""

    def __init__(self) -> None:
        self._bytes = self._elements = self._files = 0

    def read(
        self, path: Path, callers: tuple[Path, ...] = (), depth: int = 0, *, content: bool = False
    ) -> Element:
        """The root of a file, with each `<include>` replaced by what its file holds."""
        self._files += 1
        if self._files > _MOST_FILES:
            raise InputError(f"{path}: a scenario may read {_MOST_FILES:,} files at most.")
        data = read_bytes(path, room := MOST_BYTES - self._bytes)
        if data.startswith(GZIP):
            data = gunzipped(data, path, room)
        self._bytes += len(data)
        text, _ = decode(data, encodings=("utf-8",))
        if not text.strip():
            raise InputError(f"{path}: is empty.")
        # Expat refuses a declaration that follows white space.
        text = _DECLARATION.sub(lambda found: "\n" * found[0].count("\n"), text)
        root, includers = self._parse(path, text, depth, content)
        callers = (*callers, path.resolve())
        for parent, level in includers.items():
            children: list[Element] = []
            for child in parent.children:
                if child.tag != "include":
                    children.append(child)
                    continue
                target = locate(child.text("href"), child)
                if target.resolve() in callers:
                    raise child.error(f"{target} includes itself")
                included = self.read(target, callers, level, content=content)
                # A file may hold one bare definition in place of a list of them.
                children += [included] if included.get("id") else included.children
            parent.children = children
        return root

    def _parse(
        self, path: Path, text: str, depth: int, with_content: bool
    ) -> tuple[Element, dict[Element, int]]:
        """The root, and the elements that hold an include, each with its depth."""
        parser = expat.ParserCreate("utf-8")
        open_elements = [Element("", {}, path, 0)]
        includers: dict[Element, int] = {}

        def refuse(cause: str) -> InputError:
            return InputError(f"{path}: line {parser.CurrentLineNumber}: {cause}.")

        def start(tag: str, attributes: dict[str, str]) -> None:
            self._elements += 1
            if self._elements > _MOST_ELEMENTS:
                raise refuse(f"a scenario may hold {_MOST_ELEMENTS:,} XML elements at most")
            level = depth + len(open_elements)
            if level > DEEPEST_NESTING:
                raise refuse(f"elements are nested more than {DEEPEST_NESTING} deep")
            if tag == "include":
                includers[open_elements[-1]] = level
            element = Element(tag, attributes, path, parser.CurrentLineNumber)
            open_elements[-1].children.append(element)
            open_elements.append(element)

        def characters(data: str) -> None:
            if not data.isspace():
                open_elements[-1].content += data

        def declaration(*_: object) -> None:
            raise refuse("XML entities and attribute defaults are not read. Write the values out")

        parser.StartElementHandler = start
        parser.EndElementHandler = lambda _: open_elements.pop()
        parser.EntityDeclHandler = parser.AttlistDeclHandler = declaration
        if with_content:
            parser.buffer_text = True
            parser.CharacterDataHandler = characters
        try:
            parser.Parse(text.encode(errors="replace"), True)
        except expat.ExpatError as error:
            cause = expat.ErrorString(error.code)
            if len(open_elements) > 1 and cause in ("no element found", "mismatched tag"):
                cause = f"<{open_elements[-1].tag}> of line {open_elements[-1].line} is not closed"
            raise InputError(f"{path}: line {error.lineno}: not valid XML: {cause}.") from None
        return open_elements[0].children[0], includers
