"""Users' own families."""

from collections.abc import Iterable

from sqlalchemy import Connection, delete, insert, select

from hazardry.core.models.families import FamilyDefinition
from hazardry.store.ids import is_id, newest_first
from hazardry.store.tables import families


def add(connection: Connection, owner: str, family_id: str, definition: FamilyDefinition, entry: str) -> None:
    row = {"id": family_id, "owner": owner, "definition": definition.model_dump_json(), "entry": entry}
    connection.execute(insert(families), row)


def definitions(connection: Connection, owner: str, family_ids: Iterable[str]) -> dict[str, FamilyDefinition]:
    query = select(families.c.id, families.c.definition).where(families.c.owner == owner, families.c.id.in_(family_ids))
    return {row.id: FamilyDefinition.model_validate_json(row.definition) for row in connection.execute(query)}


def entry(connection: Connection, owner: str, family_id: str) -> str | None:
    query = select(families.c.entry).where(families.c.owner == owner, families.c.id == family_id)
    return connection.scalar(query) if is_id("fam", family_id) else None


def entries(connection: Connection, owner: str, after: str | None, limit: int) -> dict[str, str]:
    query = select(families.c.id, families.c.entry).where(families.c.owner == owner)
    return {row.id: row.entry for row in connection.execute(newest_first(query, families.c.id, after, limit))}


def remove(connection: Connection, owner: str, family_id: str) -> bool:
    statement = delete(families).where(families.c.owner == owner, families.c.id == family_id)
    return is_id("fam", family_id) and connection.execute(statement).rowcount > 0
