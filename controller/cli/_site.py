"""The argument that names a site file."""

from pathlib import Path

import click

site_argument = click.argument("site_file", metavar="SITE.toml", type=click.Path(path_type=Path))
