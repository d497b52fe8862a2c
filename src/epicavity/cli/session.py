"""What every command does around its analysis: check the files, read, connect, and deliver."""

import dataclasses
import json
import secrets
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any, Self

import epicavity as ec
from epicavity.cli.diseases import disease_of, value_of
from epicavity.cli.options import Illness, Reading, Running
from epicavity.cli.output import note, say
from epicavity.runtime import checks
from epicavity.runtime.files import is_same_file, replacing, writable

_PICTURES = (".png", ".svg", ".pdf")


class Session(ExitStack):
    """Output files are checked first, so that long work does not end with nowhere to go."""

    def __init__(self, flags: Running, plot: str | None = None, *, table: bool = True) -> None:
        super().__init__()
        self._flags, self._plot, self._table = flags, plot, table
        self._facts: dict[str, Any] = {}
        self._outputs: list[str] = []
        for path in filter(None, (flags.output, plot)):
            self.also_writes(path)
        self.executor: Any = None
        seed = getattr(flags, "seed", None)
        self.seed = secrets.randbelow(10**6) if seed is None else checks.count("--seed", seed)

    def __enter__(self) -> Self:
        from epicavity.runtime.kernels import on_first_compile

        if self._flags.output is not None and self._table:
            from epicavity.readers.write import check_table_path

            check_table_path(self._flags.output)
        if self._plot is not None:
            checks.choice("The extension of --plot", writable(self._plot).suffix.lower(), _PICTURES)
        if self._flags.threads is not None:
            ec.set_threads(self._flags.threads)
            self.callback(ec.set_threads)
        self.enter_context(
            on_first_compile(
                lambda: note(
                    "Compiling for this machine. That happens once, and can take a minute."
                )
            )
        )
        if address := getattr(self._flags, "scheduler", None):
            self.executor = self.enter_context(_connect(address))
        return self

    @property
    def sampling(self) -> dict[str, Any]:
        """The arguments of anything random."""
        self._facts["seed"] = self.seed
        return {"rng": self.seed, "executor": self.executor}

    def drew_from(self, seed: int) -> None:
        """Report `seed`, which the library chose or had stored."""
        self.seed = self._facts["seed"] = seed

    def also_writes(self, path: str) -> None:
        """Refuse to write two results to one file."""
        for other in self._outputs:
            if is_same_file(path, other):
                raise ec.InputError(
                    f"Two results would be written to {path}. Give each its own file."
                )
        self._outputs.append(path)

    def protect(self, *inputs: str | None) -> None:
        """Refuse to write over a file that is read."""
        for source in filter(None, inputs):
            for target in self._outputs:
                if is_same_file(target, "/dev/stdin" if source == "-" else source):
                    raise ec.InputError(f"{target} is an input. Write the result to another file.")

    def read(self, source: str, flags: Reading, *, quiet: bool = False) -> Any:
        from epicavity.readers.read import one_line

        self.protect(source, flags.nodes)
        options = {
            name: value for name, value in dataclasses.asdict(flags).items() if value is not None
        }
        if flags.weight_unit is not None:
            options["weight_unit"] = value_of(flags.weight_unit)
        net = ec.read_network(source, **options)
        self._facts["network"] = {"nodes": net.n_nodes, "edges": net.n_edges}
        if not quiet:
            note(one_line(net))
        return net

    def disease(
        self, net: Any, flags: Illness, *, needed: bool = True, rescaled: bool = False
    ) -> Any:
        from epicavity.disease.description import describe_disease

        disease = disease_of(net, flags, rescaled=rescaled)
        if disease is None and needed:
            raise ec.InputError(
                "Say what the disease is: for instance --disease covid19 --r0 2.5, or "
                "--transmission 0.05 --infectious-period 8, or --transmissibility 0.3."
            )
        if disease is not None:
            facts = self._facts["disease"] = describe_disease(disease)
            if rescaled:
                return disease
            values = (
                f"{key} {value:.4g}" if isinstance(value, float) else f"{key} {value}"
                for key, value in list(facts.items())[1:]
            )
            note(f"Disease: {facts['model']} with {', '.join(values)}.")
        return disease

    def deliver(
        self,
        result: Any,
        summary: Callable[[], None],
        *,
        table: Any = None,
        picture: Any = None,
        **more: Any,
    ) -> None:
        """Write the files, and print the summary, or `result` and `more` as JSON."""
        from epicavity.runtime.results import plain

        if self._flags.output is not None and self._table:
            from epicavity.readers.write import write_table

            write_table(table, self._flags.output)
        if self._plot is not None:
            _draw(result if picture is None else picture, self._plot)
        if self._flags.json:
            print(json.dumps(self._facts | plain(result) | plain(more), allow_nan=False))
        else:
            summary()
            if "seed" in self._facts and getattr(self._flags, "seed", 0) is None:
                say(f"To repeat this run, add --seed {self.seed}.")
        if getattr(self._flags, "seed", None) is not None and "seed" not in self._facts:
            note("Nothing here is drawn at random, so --seed has no effect.")
        for path in self._outputs:
            note(f"Wrote {path}")


def _draw(result: Any, path: str) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6.4, 4.4), layout="constrained")
    ec.plot(result, figure.subplots())
    with replacing(path) as draft:
        figure.savefig(draft, dpi=150)


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise ec.InputError("--scheduler needs Dask: pip install 'epicavity[cluster]'.") from None
    try:
        return Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ec.InputError(f"No Dask scheduler answers at {address}: {error}") from None
