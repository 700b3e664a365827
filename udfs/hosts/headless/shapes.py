"""What can be told of a part of a formula from its text: whether it is cells, text or an array."""

from udfs.declare import FUNCTIONS
from udfs.hosts.headless.names import NAMED
from udfs.hosts.headless.overrides import OVERRIDES
from udfs.hosts.headless.sheet import LAST_COLUMN, LAST_ROW
from udfs.hosts.headless.signatures import ARRAY_RESULTS
from udfs.hosts.headless.syntax import Call, Literal, Node, Ref, Span, walk

ARITHMETIC = frozenset("+-*/^%")
_SHAPING = (":", "ANCHORARRAY", "OFFSET", "INDIRECT", "INDEX", "ROW", "COLUMN", "AGGREGATE")


def is_open(ref: Ref) -> bool:
    return not ref.is_cell and (ref.rows.last == LAST_ROW or ref.columns.last == LAST_COLUMN)


def bare(node: Node) -> Node:
    while isinstance(node, Call) and node.name in ("(", NAMED):
        node = node.args[0]
    return node


def is_reference(node: Node) -> bool:
    node = bare(node)
    if not isinstance(node, Call):
        return isinstance(node, Ref)
    if node.name in ("IF", "CHOOSE"):
        return len(node.args) > 1 and all(map(is_reference, node.args[1:]))
    return node.name in (":", "OFFSET", "INDIRECT", "ANCHORARRAY") or (
        node.name == "INDEX" and any(map(is_reference, node.args[:1]))
    )


def may_differ_in_shape(node: Node) -> bool:
    """Whether the arrays within `node` are not sure to be of one shape."""
    shapes = set()
    for part in walk(node):
        if isinstance(part, Ref) and not part.is_cell:
            spans = part.rows, part.columns
            shapes.add(tuple((span.last - span.first, span.first_fixed == span.last_fixed) for span in spans))
        elif (part.text[:1] == "{") if isinstance(part, Literal) else (isinstance(part, Call) and _sets_a_shape(part)):
            return True
    return len(shapes) > 1


def _sets_a_shape(call: Call) -> bool:
    gives_array = call.name in OVERRIDES and OVERRIDES[call.name].gives_array
    return gives_array or call.name in ARRAY_RESULTS or call.name in _SHAPING or call.name in FUNCTIONS


def is_text(node: Node) -> bool:
    return isinstance(node, Literal) and node.text.startswith('"')


def may_be_bare_text(node: Node) -> bool:
    if not isinstance(node := bare(node), Call):
        return is_text(node)
    return not (node.name in ARITHMETIC or node.name in ("IF", "CHOOSE", "XLOOKUP") or is_reference(node))


def resized(ref: Ref, like: Ref) -> Ref:
    """SUMIF reads as many cells as it tests, whatever range it is given."""

    def span(own: Span, other: Span) -> Span:
        if other.first_fixed != other.last_fixed:
            return own
        return Span(own.first, own.first + other.last - other.first, own.first_fixed, own.first_fixed)

    rows, columns = span(ref.rows, like.rows), span(ref.columns, like.columns)
    return Ref(ref.sheet, rows, columns) if rows.last <= LAST_ROW and columns.last <= LAST_COLUMN else ref
