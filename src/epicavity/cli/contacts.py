"""The command `contacts`."""

import epicavity as ec
from epicavity.cli import output
from epicavity.cli.options import Picture, Reading, Sampling, Source
from epicavity.cli.session import Session
from epicavity.runtime.text import amount, plural

_SHOWN = 10


def contacts(
    network: Source,
    /,
    *,
    fraction: float,
    strategy: str = "auto",
    bias: float | None = None,
    remaining: str | None = None,
    plot: Picture = None,
    reading: Reading = Reading(),
    running: Sampling = Sampling(),
) -> None:
    """Choose the contacts to cut.

    Parameters
    ----------
    fraction
        The share of contacts to cut, from 0 to 1.
    strategy
        auto (those that lower the eigenvalue most), degree or random.
    bias
        For degree: a person is picked in proportion to this power of their degree (3).
    remaining
        Write the network that is left to this file.
    """
    import pandas as pd

    from epicavity.readers.write import check_network_path

    if running.scheduler is not None:
        raise ec.InputError("contacts runs on one machine, so it has no use for --scheduler.")
    with Session(running, plot) as session:
        if remaining is not None:
            check_network_path(remaining)
            session.also_writes(remaining)
        net = session.read(network, reading)
        rng = None if strategy == "auto" else session.sampling["rng"]
        cuts = ec.reduce_contacts(net, fraction=fraction, strategy=strategy, bias=bias, rng=rng)
        if remaining is not None:
            ec.write_network(cuts.network, remaining)

        def summary() -> None:
            output.say(
                f"Cutting {plural(len(cuts.removed), 'contact')} of {net.n_edges:,} takes the "
                f"non-backtracking eigenvalue from {amount(cuts.eigenvalue_before)} to "
                f"{amount(cuts.eigenvalue)}."
            )
            if cuts.removed:
                output.table([("first to cut", ""), *cuts.removed[:_SHOWN]], numbers=False)
            output.say(
                "By the equations, the reproduction number is in proportion to the eigenvalue. For "
                "the infections that cuts avert in simulation, see the command report."
            )

        session.deliver(
            cuts, summary, table=pd.DataFrame(cuts.removed, columns=["source", "target"])
        )
