"""Which operations the outputs need, and which arrays may be overwritten because none reads on."""

from collections.abc import Iterator, Sequence

from .operations import Carry, Graph, Node, Operand, Region


def _nodes(*operands: Operand) -> Iterator[Node]:
    for node, layout in operands:
        yield node
        yield from (index for index, _ in layout.shifts)


def _inputs(node: Node) -> list[Node]:
    inputs = list(_nodes(*node.operands))
    if node.operation == "update":
        inputs += (index for index, _ in node.detail.shifts)
    return inputs


def needed_nodes(graph: Graph) -> set[Node]:
    """A carry is needed if its node `inside` is."""
    needed: set[Node] = set()
    waiting: list[Node | None] = list(graph.outputs)
    while waiting:
        node = waiting.pop()
        if node is None or node in needed:
            continue
        needed.add(node)
        if isinstance(carry := node.detail, Carry):
            waiting += (carry.inside, carry.region.condition, *_nodes(carry.start, carry.next))
        else:
            waiting += _inputs(node)
    return needed


def last_readers(graph: Graph, needed: set[Node]) -> set[Node | Carry]:
    """The updates and carries that start from an array of their own block, and read it last."""
    found: set[Node | Carry] = set()
    read_later: set[Node] = set()

    def visit(block: Sequence[Node | Region], carried: Sequence[Carry]) -> None:
        own: set[Node | Region] = {*block, *(carry.inside for carry in carried)}
        own.update(c.after for x in block if isinstance(x, Region) for c in x.carries)

        def start_from(reader: Node | Carry, start: Operand) -> None:
            if start.node in own and start.node not in read_later and start.is_whole():
                found.add(reader)
            read_later.add(start.node)

        for item in reversed(block):
            if isinstance(item, Region):
                carries = [carry for carry in item.carries if carry.inside in needed]
                read_later.update(carry.next.node for carry in carries)
                visit(item.body, carries)
                visit(item.test, [])
                for carry in reversed(carries):
                    start_from(carry, carry.start)
            elif item in needed and item.operation == "update":
                read_later.add(item.operands[1].node)
                start_from(item, item.operands[0])
            elif item in needed:
                read_later.update([operand.node for operand in item.operands])

    visit(graph.body, [])
    return found
