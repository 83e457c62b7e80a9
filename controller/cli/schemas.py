"""`gridwarden schemas`: the JSON Schemas of the MQTT interface."""

import json
from pathlib import Path

import click

from userinput import InputError, suggest


@click.command()
@click.argument("topic", required=False)
@click.option(
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    help="Write one file a topic into this folder.",
)
def command(topic: str | None, out: Path | None) -> None:
    """Print the JSON Schemas of the MQTT payloads.

    TOPIC picks one, such as state or command/car. Without it, all are printed, by topic.
    """
    from controller.telemetry.schemas import schemas

    chosen = schemas()
    if topic:
        if topic not in chosen:
            raise InputError(f"there is no topic {topic!r}; {suggest(topic, chosen)}")
        chosen = {topic: chosen[topic]}
    if out is None:
        click.echo(json.dumps(chosen[topic] if topic else chosen, indent=2))
        return
    for name, schema in chosen.items():
        path = out / f"{name}.json"
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(json.dumps(schema, indent=2) + "\n", "utf-8")
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}. Choose another --out") from error
        click.echo(path)
