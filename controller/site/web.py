"""The site file's table for the status page."""

from typing import Annotated

from pydantic import Field

from userinput import Schema


class WebSettings(Schema):
    enabled: bool = True
    host: Annotated[str, Field(min_length=1)] = "127.0.0.1"
    port: Annotated[int, Field(ge=0, le=65535)] = 8780
    """0 takes any free port."""
