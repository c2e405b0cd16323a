"""The formats of record files. Each reader returns nothing for a file that is not its own."""

from uqbridge.inputs.motions.formats.channel import Channel
from uqbridge.inputs.motions.formats.columns import read_columns
from uqbridge.inputs.motions.formats.cosmos import read_cosmos
from uqbridge.inputs.motions.formats.csmip import read_csmip
from uqbridge.inputs.motions.formats.esm import read_esm
from uqbridge.inputs.motions.formats.knet import read_knet
from uqbridge.inputs.motions.formats.peer import read_peer
from uqbridge.inputs.motions.formats.smc import read_smc

_READERS = (read_cosmos, read_csmip, read_smc, read_knet, read_esm, read_peer)


def read_channels(lines: list[str]) -> list[Channel]:
    for read in _READERS:
        if channels := read(lines):
            return channels
    # Plain columns have no mark to recognise them by. Their reader raises the error for an unknown format.
    return read_columns(lines)
