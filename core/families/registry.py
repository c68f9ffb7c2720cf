"""Finds a family by its id."""

from difflib import get_close_matches

from hazardry.core.context import Context
from hazardry.core.errors import InvalidRequest, NotFound
from hazardry.core.families.classical import CLASSICAL
from hazardry.core.families.custom import from_definition
from hazardry.core.families.family import Family
from hazardry.core.families.mcdonald import MCDONALD
from hazardry.core.families.proposed import PROPOSED
from hazardry.core.families.rivals import RIVALS

BUILT_IN = {family.id: family for family in (*CLASSICAL, *PROPOSED, *MCDONALD, *RIVALS)}


def find_family(family_id: str, context: Context, pointer: str | None = None) -> Family:
    """`pointer` is where a request's body names it. Without one, a path does, and the error is `NotFound`."""
    if family_id in BUILT_IN:
        return BUILT_IN[family_id]
    if family_id in context.families:
        return from_definition(family_id, context.families[family_id])
    hint = "".join(f" Did you mean `{match}`?" for match in get_close_matches(family_id.lower(), BUILT_IN, 1))
    message = f"There is no family `{family_id}`.{hint} GET /v1/families lists them."
    raise NotFound(message) if pointer is None else InvalidRequest(message, pointer)
