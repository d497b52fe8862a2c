"""Whether a Dask cluster has workers, and whether they hold the same code as this process."""

from collections.abc import Callable
from importlib import import_module

from distributed import Client

from epicavity.runtime.errors import InputError
from epicavity.runtime.text import printable

_MOST_NAMED = 5


class Roster:
    """The workers of one batch. Each is asked once which code it has."""

    def __init__(self, client: Client) -> None:
        self._client = client
        self._approved: set[str] = set()

    def wait(self, seconds: float) -> None:
        """Wait that long at most for a worker, and `check` those that there are."""
        try:
            self._require_connection()
            self._client.wait_for_workers(1, timeout=seconds)
            self.check()
        except TimeoutError:
            raise InputError(
                f"The Dask scheduler at {self._address} has no workers that can take a task, and "
                f"none came in {seconds:g} seconds. Start one with: dask worker {self._address}"
            ) from None
        except OSError as error:
            raise InputError(f"The Dask scheduler no longer answers: {error}") from None

    def check(self) -> None:
        """Refuse the cluster if a worker has other code, which could give other numbers."""
        new = sorted(self._client.nthreads().keys() - self._approved)
        if not new:
            return
        describe = _describer()
        ours = describe()
        # A worker that does not reply has died, which is no fault of its code.
        replies = self._client.run(describe, workers=new, on_error="ignore")
        faults = [f"{where} {printable(said)}" for where, said in replies.items() if said != ours]
        if faults:
            more = f"; and so on for {len(faults)} workers" if len(faults) > _MOST_NAMED else ""
            raise InputError(
                f"This process {ours}, but the Dask worker at "
                f"{'; that at '.join(faults[:_MOST_NAMED])}{more}. "
                "Install the same epicavity on every machine, and restart the workers."
            )
        self._approved.update(replies)

    @property
    def _address(self) -> str:
        return self._client.scheduler.address

    def _require_connection(self) -> None:
        if self._client.status != "running":
            raise InputError("The Dask client is closed, or has lost its scheduler.")


def _describer() -> Callable[[], str]:
    """A nested function is pickled whole, so a worker can run it without epicavity."""

    def describe() -> str:
        try:
            version = import_module("epicavity").__version__
        except Exception as error:
            return f"cannot import epicavity ({error})"
        try:
            from epicavity.runtime.source import source_digest
        except ImportError:
            return f"has epicavity {version} (older source)"
        return f"has epicavity {version} (source {source_digest()})"

    return describe
