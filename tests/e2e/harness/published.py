"""A reader of the published files that shares no code with the product."""
import base64
import struct

FILE_HEADER, INDEX_HEADER, RECORD = 32, 128 + 8 * 256 + 8 * 256, 32


def read_published(path):
    """From each host to its pins."""
    data = path.read_bytes()
    checksum, _, size, bypass_count = struct.unpack_from("4Q", data)
    total = size
    for (word,) in struct.iter_unpack("Q", data[8:]):
        total = (total ^ word) * 0x9E3779B97F4A7C15 % 2**64
        total = (total << 29 | total >> 35) % 2**64
    assert (size, checksum) == (len(data), total)
    index = data[FILE_HEADER + 32 * bypass_count :]
    slots = index[INDEX_HEADER : INDEX_HEADER + 8 * struct.unpack_from("2I", index)[1]]
    entries = {}
    for _, position in struct.iter_unpack("2I", slots):
        if position:
            record = index[8 * position :]
            host, partition, uri, count = struct.unpack_from("BBHB", record)
            pins = record[RECORD + host + partition + uri + 3 :]
            entries[record[RECORD : RECORD + host].decode()] = [
                base64.b64encode(pins[32 * i : 32 * i + 32]).decode() for i in range(count)
            ]
    return entries
