"""Audio files that say what their channels are, written out by hand."""

import struct

import numpy as np
import soundfile

from helpers import RATE
from masters import wave

PCM_GUID = bytes.fromhex("0100000000001000800000aa00389b71")
B_FORMAT_GUID = bytes.fromhex("010000002107d3118644c8c1ca000000")


def extensible(audio, mask=0, guid=PCM_GUID):
    """A 16-bit WAVE_FORMAT_EXTENSIBLE file."""
    count = audio.shape[1]
    fields = (0xFFFE, count, RATE, RATE * count * 2, count * 2, 16, 22, 16, mask)
    data = np.rint(audio * 32768).astype("<i2").tobytes()
    return wave([(b"fmt ", struct.pack("<HHIIHHHHI", *fields) + guid), (b"data", data)])


def amb(audio):
    return extensible(audio, 0, B_FORMAT_GUID)


def caf(audio, tag, bitmap=0, labels=(), more=()):
    """A 16-bit CAF file with a channel layout, and `more` chunks."""
    count = audio.shape[1]
    layout = struct.pack(">III", tag, bitmap, len(labels))
    layout += b"".join(struct.pack(">II3f", label, 0, 0, 0, 0) for label in labels)
    chunks = [
        (b"desc", struct.pack(">d4s5I", RATE, b"lpcm", 0, 2 * count, 1, count, 16)),
        (b"chan", layout),
        *more,
        (b"data", bytes(4) + np.rint(audio * 32768).astype(">i2").tobytes()),
    ]
    return b"caff\0\1\0\0" + b"".join(n + struct.pack(">q", len(d)) + d for n, d in chunks)


def flac(file, audio, *comments):
    """A FLAC file with these Vorbis comments."""
    soundfile.write(file, audio, RATE, format="FLAC")
    data = file.read_bytes()
    start = 4 + 4 + 34  # The mark, and the stream information with its header.
    assert data[start] == 0x84  # The comments, and the last block.
    end = start + 4 + int.from_bytes(data[start + 1 : start + 4], "big")
    body = struct.pack("<II", 0, len(comments))
    body += b"".join(struct.pack("<I", len(text)) + text.encode() for text in comments)
    file.write_bytes(data[:start] + b"\x84" + len(body).to_bytes(3, "big") + body + data[end:])
    return file


def with_opus_family(data, family):
    """The same Ogg Opus file with another channel mapping family, and its page's checksum."""
    page = bytearray(data[: 28 + data[27]])
    page[28 + 18] = family
    page[22:26] = bytes(4)
    check = 0
    for byte in page:
        check ^= byte << 24
        for _ in range(8):
            check = (check << 1 ^ 0x04C11DB7 * (check >> 31)) & 0xFFFFFFFF
    page[22:26] = struct.pack("<I", check)
    return bytes(page) + data[len(page) :]


def fuma_gains(letters, azimuth, elevation=0):
    """A plane wave's, by Furse and Malham's formulas. K to O are left out."""
    turn, lift = np.radians([azimuth, elevation])
    level = np.cos(lift)
    gains = {
        "W": 0.5**0.5,
        "X": np.cos(turn) * level,
        "Y": np.sin(turn) * level,
        "Z": np.sin(lift),
        "R": 1.5 * np.sin(lift) ** 2 - 0.5,
        "S": np.cos(turn) * np.sin(2 * lift),
        "T": np.sin(turn) * np.sin(2 * lift),
        "U": np.cos(2 * turn) * level**2,
        "V": np.sin(2 * turn) * level**2,
        "P": np.cos(3 * turn) * level**3,
        "Q": np.sin(3 * turn) * level**3,
    }
    return np.array([gains[letter] for letter in letters])
