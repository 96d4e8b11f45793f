"""Values sent through a pipe. Large arrays go beside the pickle (PEP 574), so that no end copies them."""

import pickle
from typing import Any

MIN_BYTES_APART = 65_536  # a smaller array is not worth a message of its own


def send_value(pipe: Any, value: Any) -> None:
    """Nothing is sent of a value that cannot be pickled."""
    buffers: list[memoryview] = []

    def stays_inside(buffer: pickle.PickleBuffer) -> bool:
        raw = buffer.raw()
        if raw.nbytes >= MIN_BYTES_APART:
            buffers.append(raw)
        return raw.nbytes < MIN_BYTES_APART

    body = pickle.dumps(value, protocol=5, buffer_callback=stays_inside)
    pipe.send([buffer.nbytes for buffer in buffers])
    for part in (*buffers, body):
        pipe.send_bytes(part)


def receive_value(pipe: Any) -> Any:
    buffers = [bytearray(size) for size in pipe.recv()]
    for buffer in buffers:
        pipe.recv_bytes_into(buffer)
    return pickle.loads(pipe.recv_bytes(), buffers=buffers)
