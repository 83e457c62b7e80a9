"""The site file's table for the broker."""

from typing import Annotated

from pydantic import Field

from userinput import Schema


class MqttSettings(Schema):
    host: Annotated[str, Field(min_length=1)] = "localhost"
    port: Annotated[int, Field(ge=1, le=65535)] = 1883
