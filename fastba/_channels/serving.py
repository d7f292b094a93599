"""Reads the clusters that go with some channels: for each user, the access points or chains that serve it."""

from .._types import Complexes, Floats
from .companions import Channels, fits_the_batch, read_companion, readings
from .stored import Contents, Unreadable
from .variables import Drops, Stack, choose


def _serving(contents: Contents, _cautions: list[str | None], variable: str | None, channels: Channels) -> Complexes:
    with_logicals = {name: stored._replace(competes=True) for name, stored in contents.arrays.items()}
    name, choice = choose(contents._replace(arrays=with_logicals), variable)
    if not isinstance(choice, Drops):
        stored, grid = (choice.whole, len(choice.grid)) if isinstance(choice, Stack) else (choice, 0)
        for each in readings(
            stored, grid, contents.matlab, channels._replace(axes=(channels.axes or "").replace("c", ""))
        ):
            *batch, rows, users = each.shape
            is_mask = rows and users == channels.columns and channels.antennas % rows == 0 and not each.imag.any()
            if is_mask and fits_the_batch(tuple(batch), channels.batch):
                return each.reshape(each.shape[-2 - len(channels.batch) :])
    raise Unreadable(
        f"{name or 'its array'} must be a matrix of 0 and 1, or one for each channel, with a column for each of the "
        f"{channels.columns} users and rows that divide the {channels.antennas} antennas, got {choice.describe()}"
    )


def load_serving(channel_file: str, source: str, channels: Channels) -> Floats:
    """`Link.uplink` checks its values."""
    return read_companion(_serving, channel_file, source, channels).real
