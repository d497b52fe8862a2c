"""How the order of nodes changes with transmission (Rogers, Sec. V)."""

from collections.abc import Iterable

import pandas as pd

from epicavity.disease.model import Disease
from epicavity.model.question import Question, question_of
from epicavity.model.scaling import with_transmission
from epicavity.network.ids import Ids
from epicavity.network.network import NetworkLike
from epicavity.network.time.calendar import Moment
from epicavity.runtime import validate
from epicavity.runtime.executors import Executor, map_tasks
from epicavity.runtime.limits import require_memory
from epicavity.runtime.progress import shows_progress
from epicavity.runtime.results import Result, internal, result
from epicavity.theory.risk.risk import risk_of


@result
class RiskRankings(Result):
    """`table` is indexed by (transmission, id): `risk`, `vulnerability`, and each one's `_rank`.

    Rank 1 is the highest. Nodes within 1e-9 of each other share a rank.
    """

    method: str
    table: pd.DataFrame
    question: Question = internal()


@shows_progress("Ranking people")
def risk_rankings(
    net: NetworkLike,
    disease: Disease,
    *,
    transmissions: Iterable[float],
    start: Moment = 0,
    immune: Ids = (),
    executor: Executor = None,
) -> RiskRankings:
    """`risk` with the disease's `transmission` or `rate` at each value, the rest scaled alike.

    Examples
    --------
    >>> import epicavity as ec
    >>> club, flu = ec.read_network("example:karate"), ec.SIR(transmission=0.1, infectious_period=4)
    >>> ranks = ec.risk_rankings(club, flu, transmissions=[0.06, 0.2]).table["risk_rank"]
    >>> ranks.unstack().idxmin(axis=1).tolist()
    [33, 33]
    """
    question = question_of(net, disease, immune=immune, start=start).for_method("risk")
    net, values = question.net, validate.grid("transmissions", transmissions)
    require_memory(100 * len(values) * net.n_nodes, "This table", "Ask for fewer transmissions")
    diseases = [with_transmission(net, disease, value) for value in values]
    tables = map_tasks(_ranked, (question, diseases), len(values), executor)
    table = pd.concat(tables, keys=values, names=["transmission"])
    return RiskRankings(method="message-passing", table=table, question=question)


def _ranked(shared: tuple[Question, list[Disease]], index: int) -> pd.DataFrame:
    question, diseases = shared
    nodes = risk_of(question.with_disease(diseases[index])).nodes
    ranks = nodes.round(9).rank(ascending=False, method="min").astype(int)
    return pd.concat([nodes, ranks.add_suffix("_rank")], axis=1)
