"""The formats of record files. Each reader returns nothing for a file that is not its own."""

from uqbridge.inputs.motions.formats.channel import Channel
from uqbridge.inputs.motions.formats.columns import read_columns
from uqbridge.inputs.motions.formats.cosmos import read_cosmos
from uqbridge.inputs.motions.formats.csmip import read_csmip
from uqbridge.inputs.motions.formats.esm import read_esm
from uqbridge.inputs.motions.formats.knet import read_knet
from uqbridge.inputs.motions.formats.peer import read_peer
from uqbridge.inputs.motions.formats.smc import read_smc

_READERS = (read_cosmos, read_csmip, read_smc, read_knet, read_esm, read_peer, read_columns)


def read_channels(lines: list[str]) -> list[Channel]:
    return next(filter(None, (read(lines) for read in _READERS)))
