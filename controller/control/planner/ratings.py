"""A site's ratings, as a problem takes them."""

from typing import Any

from userinput import Schema


def shared(settings: Schema, kind: type[Schema]) -> dict[str, Any]:
    """The keys that a site's table shares with a problem's."""
    return {key: value for key, value in settings if key in kind.model_fields}
