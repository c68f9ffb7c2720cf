"""Finds a family by its id."""

from difflib import get_close_matches
from functools import lru_cache

from hazardry.core.context import Context
from hazardry.core.errors import InvalidRequest, NotFound
from hazardry.core.families.classical import CLASSICAL
from hazardry.core.families.custom import unchecked_family, with_redundancy_held
from hazardry.core.families.family import Family
from hazardry.core.families.mcdonald import MCDONALD
from hazardry.core.families.proposed import PROPOSED
from hazardry.core.families.rivals import RIVALS
from hazardry.core.models.families import FamilyDefinition

BUILT_IN = {family.id: family for family in (*CLASSICAL, *PROPOSED, *MCDONALD, *RIVALS)}


def find_family(family_id: str, context: Context, pointer: str | None = None) -> Family:
    """`pointer` is where a request's body names it. Without one, a path does, and the error is `NotFound`."""
    if family_id in BUILT_IN:
        return BUILT_IN[family_id]
    if family_id in context.families:
        return _own_family(family_id, context.families[family_id].model_dump_json())
    hint = "".join(f" Did you mean `{match}`?" for match in get_close_matches(family_id.lower(), BUILT_IN, 1))
    message = f"There is no family `{family_id}`.{hint} GET /v1/families lists them."
    raise NotFound(message) if pointer is None else InvalidRequest(message, pointer)


@lru_cache(maxsize=128)
def _own_family(family_id: str, definition: str) -> Family:
    """Cached, since all that is derived from a family is cached by its identity."""
    return with_redundancy_held(
        unchecked_family(family_id, FamilyDefinition.model_validate_json(definition), BUILT_IN.values())
    )
