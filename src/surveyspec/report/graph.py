"""A drawing of the estimation graph, in layers."""

from collections.abc import Sequence
from statistics import fmean

from markupsafe import escape

from surveyspec.engine.results import GraphNode
from surveyspec.report.lettering import Chart, lettered
from surveyspec.report.style import FONTS, GREEN, INK, MUTED, shortened

_WIDTH, _HEIGHT, _MOST_ACROSS, _MOST_DOWN = 660, 30, 9, 20
_FILLS = {
    "file": "#f1f3f2",
    "frame": "#e3ecf5",
    "stage": "#e3ecf5",
    "variable": "#ffffff",
    "factor": "#f9efdb",
    "estimate": "#dcece3",
}
# A node's id; or, for a line that passes through a layer, its source's id and that layer.
Slot = str | tuple[str, int]


def drawing(nodes: Sequence[GraphNode]) -> Chart | None:
    """None for a graph too large to read on a page."""
    nodes = _folded(nodes)
    if not nodes or len(nodes) > _MOST_ACROSS * _MOST_DOWN:
        return None
    layers, above = _layers(nodes)
    breadth = max(sum(1 if isinstance(slot, str) else 0.2 for slot in layer) for layer in layers)
    downward = breadth <= _MOST_ACROSS and len(layers) <= _MOST_DOWN * 2 / 3
    if not downward and (len(layers) > _MOST_ACROSS or breadth > _MOST_DOWN):
        return None
    pitch = min(_WIDTH / breadth, 150) if downward else _HEIGHT + 8
    step = _HEIGHT + 24 if downward else _WIDTH / len(layers)
    width = pitch - 8 if downward else min(step - 22, 150)
    reach = (_HEIGHT if downward else width) / 2
    height = step * len(layers) - 22 if downward else pitch * breadth

    centres: dict[Slot, tuple[float, float]] = {}  # across and along the flow
    for depth, layer in enumerate(layers):
        sizes = [pitch if isinstance(slot, str) else pitch * 0.2 for slot in layer]
        start = ((_WIDTH if downward else height) - sum(sizes)) / 2
        for position, slot in enumerate(layer):
            centres[slot] = (start + sum(sizes[:position]) + sizes[position] / 2, depth * step + reach + 1)

    def at(across: float, along: float) -> str:
        return f"{across:.1f} {along:.1f}" if downward else f"{along:.1f} {across:.1f}"

    shapes = []
    for slot, (across, along) in centres.items():
        end = along - reach - (4 if isinstance(slot, str) else 0)
        for source in above[slot]:
            origin, start = centres[source][0], centres[source][1] + reach
            bend = (start + end) / 2
            path = f"M{at(origin, start)}C{at(origin, bend)} {at(across, bend)} {at(across, end)}"
            path += "" if isinstance(slot, str) else f"L{at(across, along + reach)}"
            shapes.append(f'<path d="{path}" fill="none" stroke="{MUTED}" stroke-width="0.7"/>')
        if above[slot] and isinstance(slot, str):
            tip = f"M{at(across - 2.5, end - 1)}L{at(across + 2.5, end - 1)}L{at(across, end + 4)}Z"
            shapes.append(f'<path d="{tip}" fill="{MUTED}"/>')
    shapes += [_box(node, *(centres[node.id] if downward else centres[node.id][::-1]), width) for node in nodes]
    size = f'width="{_WIDTH}" height="{height:.0f}" viewBox="0 0 {_WIDTH} {height:.0f}"'
    svg = f'<svg xmlns="http://www.w3.org/2000/svg" {size} font-family="{FONTS}">{"".join(shapes)}</svg>'
    caption = "The estimation graph, from files to estimates. An arrow is left out where a longer path implies it."
    return lettered(svg, caption)


def _folded(nodes: Sequence[GraphNode]) -> list[GraphNode]:
    """Without the variables that the spec only implies, as `nir (pixels)` under its mean `nir`."""
    implied = {node.id: node.inputs for node in nodes if node.kind == "variable" and node.name.endswith(" (pixels)")}
    return [
        node.model_copy(update={"inputs": [own for source in node.inputs for own in implied.get(source, [source])]})
        for node in nodes
        if node.id not in implied
    ]


def _layers(nodes: Sequence[GraphNode]) -> tuple[list[list[Slot]], dict[Slot, list[Slot]]]:
    """The slots of each layer in order, and for each slot those of the layer before that lead to it."""
    ancestors: dict[str, set[str]] = {}
    inputs: dict[str, list[str]] = {}
    depth: dict[str, int] = {}
    for node in nodes:
        known = [source for source in dict.fromkeys(node.inputs) if source in depth]
        implied = set().union(*(ancestors[source] for source in known))
        ancestors[node.id] = implied | set(known)
        inputs[node.id] = [source for source in known if source not in implied]
        depth[node.id] = 1 + max((depth[source] for source in known), default=-1)
    for node in reversed(nodes):
        # A file or factor is drawn just before its first use.
        if uses := [depth[other] for other, sources in inputs.items() if node.id in sources]:
            depth[node.id] = depth[node.id] if node.kind == "estimate" else min(uses) - 1

    layers: list[list[Slot]] = [[] for _ in range(max(depth.values()) + 1)]
    above: dict[Slot, list[Slot]] = {}
    for node in nodes:
        layers[depth[node.id]].append(node.id)
        above[node.id] = []
        for source in inputs[node.id]:
            last: Slot = source
            for level in range(depth[source] + 1, depth[node.id]):
                if (source, level) not in above:
                    layers[level].append((source, level))
                    above[source, level] = [last]
                last = (source, level)
            above[node.id].append(last)
    below = {slot: [other for other in above if slot in above[other]] for slot in above}
    for order, neighbours in ((layers, above), (layers[::-1], below), (layers, above)):
        # Each slot moves towards its neighbours, which undoes most crossings.
        for layer in order:
            place = {slot: (n + 0.5) / len(row) for row in layers for n, slot in enumerate(row)}
            layer.sort(key={s: fmean(place[other] for other in neighbours[s] or [s]) for s in layer}.__getitem__)
    return layers, above


def _box(node: GraphNode, x: float, y: float, width: float) -> str:
    size = min(10.0, max(7.5, (width - 6) / (0.6 * len(node.name) or 1)))
    name = escape(shortened(node.name, int((width - 5) / (0.58 * size))))
    return (
        f'<rect x="{x - width / 2:.1f}" y="{y - _HEIGHT / 2:.1f}" width="{width:.1f}" height="{_HEIGHT}" rx="3" '
        f'fill="{_FILLS[node.kind]}" stroke="{GREEN if node.kind == "estimate" else MUTED}" stroke-width="0.7"/>'
        f'<text x="{x:.1f}" y="{y - 4:.1f}" font-size="7.5" text-anchor="middle" fill="{MUTED}">{node.kind}</text>'
        f'<text x="{x:.1f}" y="{y + 8.5:.1f}" font-size="{size:.1f}" text-anchor="middle" fill="{INK}">{name}</text>'
    )
