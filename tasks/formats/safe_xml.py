"""XML from strangers: limited in size, and with no entities."""

import io
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError, fromstring

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import iterparse

from floeline.tasks.errors import InputError
from floeline.tasks.formats import limits


def parse_xml(path: Path) -> Element:
    try:
        limits.check_bytes(f"the XML file {path.name}", path.stat().st_size, limits.XML_BYTES)
        content = path.read_bytes()
    except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
        raise InputError(f"{path.name} is missing") from None
    except PermissionError:
        raise InputError(f"{path.name} cannot be read: permission denied") from None
    return parse_xml_bytes(content, path.name)


def parse_xml_bytes(content: bytes, name: str) -> Element:
    try:
        # Entities can only be declared before the first element, so the slow, guarded parser need go no further.
        next(iterparse(io.BytesIO(content), events=("start",)))
        return fromstring(content)
    except DefusedXmlException:
        raise InputError(f"{name} declares XML entities, which are never expanded") from None
    except (ParseError, ValueError, LookupError) as error:
        raise InputError(f"{name} is broken or truncated XML: {error}") from None
