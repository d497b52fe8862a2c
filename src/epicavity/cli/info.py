"""The command `info`."""

from epicavity.cli import output
from epicavity.cli.options import Picture, Reading, Running, Source
from epicavity.cli.session import Session


def info(
    network: Source,
    /,
    *,
    reading: Reading = Reading(),
    plot: Picture = None,
    running: Running = Running(),
) -> None:
    """Say how a file was read, and what the network is like.

    -o writes the network as it was read: an edge list, or GraphML.
    """
    from epicavity.network.network import reading_of
    from epicavity.network.shape import layers_of, shape_of
    from epicavity.readers.write import check_network_path, write_network

    with Session(running, plot, table=False) as session:
        if running.output is not None:
            check_network_path(running.output)
        net = session.read(network, reading, quiet=True)
        shape, how = shape_of(net), reading_of(net)
        if running.output is not None:
            write_network(net, running.output)

        def summary() -> None:
            output.say("The network:")
            output.table(_rows(shape | {"layers": None}), numbers=False)
            if layers := layers_of(net):
                output.say("Its layers, with the weight of all of a person's contacts in a step:")
                figures = (
                    [name, *("" if x is None else _cell(x) for x in each.values())]
                    for name, each in layers.items()
                )
                output.table([["layer", "people", "largest place", "mean weight"], *figures])
            facts = {name: value for name, value in how.items() if name != "first_contacts"}
            if span := facts.get("time_span"):
                facts["time_span"] = " to ".join(
                    x if isinstance(x, str) else f"{x:,.10g} s" for x in span
                )
            output.say("How it was read:")
            output.table(_rows(facts), numbers=False)
            if first := how.get("first_contacts"):
                output.say(
                    "The first contacts as they were read; times and durations are in seconds:"
                    if "duration" in first[0]
                    else "The first contacts as they were read:"
                )
                cells = (
                    [f"{x:.10g}" if isinstance(x, float) else x for x in row.values()]
                    for row in first
                )
                output.table([list(first[0]), *cells], numbers=False)
            for remark in net.notes:
                output.say(remark)

        session.deliver(shape, summary, picture=net, reading=how, notes=net.notes)


def _rows(facts: dict[str, object]) -> list[list[str]]:
    return [
        [name.replace("_", " "), _cell(value)] for name, value in facts.items() if value is not None
    ]


def _cell(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int | float):
        return f"{value:,.0f}" if isinstance(value, int) or abs(value) >= 1e4 else f"{value:,.4g}"
    if isinstance(value, dict):
        value = [f"{name}: {_cell(each)}" for name, each in value.items() if each is not None]
    return ", ".join(map(str, value)) or "none" if isinstance(value, list | tuple) else str(value)
