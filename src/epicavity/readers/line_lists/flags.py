"""A line list's schema as the options that give it again with no guess."""

from epicavity.network.rows import Facts
from epicavity.network.tables.flags import settled
from epicavity.network.tables.options import Options
from epicavity.network.tables.schema import BY_DATE, ROW, Field, Form
from epicavity.network.tables.table import Table
from epicavity.readers.line_lists.schema import DATED, SEROLOGY, TEST, CaseSchema


def case_flags(schema: CaseSchema, table: Table, options: Options) -> Facts:
    def joined(keys: list[object]) -> str:
        return ",".join(map(str, keys)) or "none"

    def is_headed(each: Field) -> bool:
        return bool(each.columns) and each.columns[0].form is Form.HEADING

    def results(role: str) -> str:
        keys = (BY_DATE if is_headed(x) else x.result.key for x in schema.having(role) if x.result)
        return joined(list(dict.fromkeys(keys)))

    def times(role: str) -> str:
        keys = [x.key for x in schema.having(role) if x.columns and not is_headed(x)]
        return joined(list(keys[:1] if len(set(keys)) == 1 else keys))

    if (count := schema.one("count")) and count.result:
        return settled(schema, {"count": str(count.result.key), "onset": count.key}, table, options)
    roles: Facts = {"id": schema.having("id")[0].key or ROW}
    for role in DATED:
        roles[role] = joined([x.key or (x.result and x.result.key) for x in schema.having(role)])
    roles |= {"result": results(TEST), "time": times(TEST)}
    roles |= {"serology": results(SEROLOGY), "serology_time": times(SEROLOGY)}
    return settled(schema, roles, table, options)
