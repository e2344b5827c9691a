"""What recorded ADS-B and flight logs share: an archive of which one file is read."""

import io
import zipfile
from pathlib import PurePosixPath

from uspace_risk.formats.accounting.harmless_in_maps import FILE
from uspace_risk.formats.accounting.many_parts import leave_out_many
from uspace_risk.formats.accounting.reading import Reading
from uspace_risk.formats.containers import ZIP, members_of, unpacked, unpacking


def unpacked_recording(data: bytes, suffixes: tuple[str, ...], limit: int, reading: Reading) -> bytes:
    """Another file in a zip may hold more of the recording."""
    content = unpacked(data, suffixes, limit)
    if data.startswith(ZIP):
        with unpacking():
            names = members_of(zipfile.ZipFile(io.BytesIO(data)))
        read = next(name for suffix in suffixes for name in names if name.lower().endswith(suffix))
        others = (PurePosixPath(name).name for name in names if name != read)
        leave_out_many(reading, FILE, others, lambda _: True, "Unpack the zip, and give its files.")
    return content
