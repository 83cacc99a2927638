"""The elements that JSBSim's files are made of."""

from xml.etree.ElementTree import Element, SubElement, indent, tostring

# A function is a number, a property's name, or an operation followed by its arguments.
Function = float | str | tuple["Function", ...]


def add(parent: Element, tag: str, content: float | str, **attributes: str) -> None:
    SubElement(parent, tag, attributes).text = content if isinstance(content, str) else f"{content:.12g}"


def add_vector(parent: Element, tag: str, x: float = 0.0, y: float = 0.0, z: float = 0.0, **attributes: str) -> None:
    vector = SubElement(parent, tag, attributes)
    for axis, value in zip("xyz", (x, y, z), strict=True):
        add(vector, axis, value)


def add_limits(parent: Element, tag: str, lower: float, upper: float, **attributes: str) -> None:
    limits = SubElement(parent, tag, attributes)
    add(limits, "min", lower)
    add(limits, "max", upper)


def add_function(parent: Element, function: Function, **attributes: str) -> None:
    _add_expression(SubElement(parent, "function", attributes), function)


def polynomial(coefficients: tuple[float, ...], x: Function) -> Function:
    """Lowest power first."""
    return ("sum", *(("product", c, *[x] * power) if power else c for power, c in enumerate(coefficients)))


def document(root: Element) -> bytes:
    indent(root)
    return tostring(root, encoding="utf-8", xml_declaration=True) + b"\n"


def _add_expression(parent: Element, function: Function) -> None:
    if isinstance(function, tuple):
        operation = SubElement(parent, str(function[0]))
        for argument in function[1:]:
            _add_expression(operation, argument)
    else:
        add(parent, "property" if isinstance(function, str) else "value", function)
