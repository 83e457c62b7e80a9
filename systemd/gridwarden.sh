#!/bin/sh
# The installed program, with the state folder that the service uses.
export STATE_DIRECTORY="${STATE_DIRECTORY:-/var/lib/gridwarden}"
exec /opt/gridwarden/bin/python -P -m controller "$@"
